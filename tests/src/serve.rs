//! Running the real `hookwright` command as a child process.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};

use tokio::sync::mpsc;

use crate::{ADMIN_KEY, Caller, PATIENCE, eventually};

/// The process is killed when this is dropped.
pub struct Process {
    child: Child,
    lines: mpsc::UnboundedReceiver<String>,
    /// The lines of standard output and standard error that have been read so far.
    pub printed: String,
}

impl Process {
    pub fn start(mut command: Command) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let child =
            command.stdin(Stdio::null()).stdout(writer.try_clone().unwrap()).stderr(writer).spawn().unwrap();
        let (send, lines) = mpsc::unbounded_channel();
        std::thread::spawn(move || {
            BufReader::new(reader).lines().map_while(Result::ok).try_for_each(|line| send.send(line))
        });
        Self { child, lines, printed: String::new() }
    }

    /// Waits for the next line that contains these words, and returns the rest of it.
    pub async fn after(&mut self, words: &str) -> String {
        loop {
            let line = tokio::time::timeout(PATIENCE, self.lines.recv()).await.ok().flatten();
            let line = line.unwrap_or_else(|| panic!("`{words}` was not printed after:\n{}", self.printed));
            self.printed += &format!("{line}\n");
            if let Some((_, rest)) = line.split_once(words) {
                return rest.trim().into();
            }
        }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn interrupt(&self) {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -INT {}", self.id())]).status().unwrap().success()
        );
    }

    /// Waits for the process to exit, and reads the rest of its output.
    pub async fn ended(&mut self) -> ExitStatus {
        let status = eventually("the process ends", async || self.child.try_wait().unwrap()).await;
        while let Some(line) = self.lines.recv().await {
            self.printed += &format!("{line}\n");
        }
        status
    }

    /// The process's peak resident memory in MiB. This is available only on Linux.
    pub fn peak_memory(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        line.trim().trim_end_matches(" kB").parse::<f64>().unwrap() / 1024.0
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop(self.child.kill().and_then(|()| self.child.wait()));
    }
}

/// `hookwright serve`, allowed to deliver to loopback.
pub struct Serve {
    pub url: String,
    pub admin: Caller,
    pub process: Process,
}

impl Serve {
    /// `limits` is shell text that runs first, such as `ulimit -n 1024;`.
    pub fn command(program: &Path, data: &Path, limits: &str) -> Command {
        let mut command = Command::new("/bin/sh");
        command
            .env_clear()
            .env("HOOKWRIGHT_ADMIN_KEY", ADMIN_KEY)
            .args(["-c", &format!("{limits} exec \"$0\" \"$@\"")])
            .arg(program);
        command
            .args("serve --listen 127.0.0.1:0 --allow-http --allow-network 127.0.0.0/8 --data".split(' '))
            .arg(data);
        command
    }

    pub async fn start(command: Command) -> Self {
        let mut process = Process::start(command);
        let url = process.after("Listening on").await;
        Self { admin: Caller::of_url(&url).with_key(ADMIN_KEY), url, process }
    }
}
