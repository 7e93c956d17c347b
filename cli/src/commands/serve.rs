use std::path::PathBuf;

use anyhow::Result;
use hookwright_embedded::Folder;

use crate::output::{say, strong};
use crate::server::{Options, Server, Signals, USUAL_ADDRESS, bind};

/// Run Hookwright in this process, with its data in a folder
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hookwright serve --data /var/lib/hookwright
  hookwright serve --allow-http --allow-network 10.1.0.0/16")]
pub struct Serve {
    /// The address to answer on
    #[arg(long, value_name = "ADDRESS", default_value = USUAL_ADDRESS)]
    listen: String,
    /// The data folder; it is made if it is missing
    #[arg(long, value_name = "DIR", default_value = "hookwright-data")]
    data: PathBuf,
    #[command(flatten)]
    options: Options,
}

impl Serve {
    pub async fn run(self) -> Result<()> {
        let server =
            Server::start(Folder::open(&self.data)?, bind(&self.listen).await?, &self.options).await?;
        let signals = Signals::catch()?;
        if let Some(path) = &server.new_key_at {
            say(format!(
                "Admin key: {}\nIt is shown only now, and is kept in {}",
                strong(&server.admin_key),
                path.display()
            ));
        }
        say(format!("Listening on http://{}", server.address));
        server.run(signals).await;
        Ok(())
    }
}
