//! The only thread that writes to SQLite.
//!
//! It uses group commit: all waiting writes go into one transaction with one sync, and only then does each
//! caller get its result.

use std::sync::mpsc;
use std::thread::JoinHandle;

use hookwright_store::{Error, Result};
use rusqlite::Connection;
use rusqlite::ffi::{SQLITE_FULL, SQLITE_IOERR_SHMSIZE, SQLITE_IOERR_WRITE};
use tokio::runtime::Handle;
use tokio::sync::oneshot;

const MAX_GROUP_SIZE: usize = 512;

/// One write. It runs inside the group's transaction, and returns a callback to run after the commit.
type Work = Box<dyn FnOnce(&Connection) -> rusqlite::Result<OnCommit> + Send>;
type OnCommit = Box<dyn FnOnce() + Send>;

enum Command {
    Write(Work, oneshot::Sender<Error>),
    /// SQL that cannot run inside a transaction.
    Maintain(&'static str, oneshot::Sender<Result<()>>),
}

pub struct Writer {
    commands: Option<mpsc::Sender<Command>>,
    thread: Option<JoinHandle<()>>,
}

pub fn failed(error: rusqlite::Error) -> Error {
    match error.sqlite_error().map(|error| error.extended_code) {
        // SQLite reports an exceeded quota or file size limit as a failed write.
        Some(SQLITE_FULL | SQLITE_IOERR_WRITE | SQLITE_IOERR_SHMSIZE) => Error::Full,
        _ => Error::Unavailable(format!("SQLite: {error}")),
    }
}

fn stopped() -> Error {
    Error::Unavailable("the database's writer has stopped".into())
}

impl Writer {
    /// `after_commit` is told whether each group was committed, before any caller in that group gets its
    /// result.
    pub fn start(db: Connection, after_commit: impl Fn(bool) + Send + 'static) -> Result<Self> {
        let (commands, receiver) = mpsc::channel();
        let runtime = Handle::try_current().map_err(|error| Error::Unavailable(error.to_string()))?;
        let thread = std::thread::Builder::new()
            .name("writer".into())
            .spawn(move || serve(db, &receiver, &runtime, after_commit));
        let thread = thread.map_err(|error| Error::Unavailable(error.to_string()))?;
        Ok(Self { commands: Some(commands), thread: Some(thread) })
    }

    /// Returns once the changes that `work` made are on disk.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        let ((succeed, success), (fail, failure)) = (oneshot::channel(), oneshot::channel());
        let work: Work = Box::new(|db| work(db).map(|value| Box::new(|| drop(succeed.send(value))) as _));
        self.send(Command::Write(work, fail))?;
        match success.await {
            Ok(value) => Ok(value),
            Err(_) => Err(failure.await.unwrap_or_else(|_| stopped())),
        }
    }

    pub async fn maintain(&self, sql: &'static str) -> Result<()> {
        let (reply, result) = oneshot::channel();
        self.send(Command::Maintain(sql, reply))?;
        result.await.map_err(|_| stopped())?
    }

    fn send(&self, command: Command) -> Result<()> {
        self.commands.as_ref().and_then(|commands| commands.send(command).ok()).ok_or_else(stopped)
    }
}

impl Drop for Writer {
    /// Waits for the database to close, so that the folder can be opened again at once.
    fn drop(&mut self) {
        self.commands = None;
        drop(self.thread.take().map(JoinHandle::join));
    }
}

fn serve(
    mut db: Connection,
    receiver: &mpsc::Receiver<Command>,
    runtime: &Handle,
    after_commit: impl Fn(bool),
) {
    while let Ok(first) = receiver.recv() {
        let (mut writes, mut failures) = (Vec::new(), Vec::new());
        for command in std::iter::once(first).chain(receiver.try_iter()).take(MAX_GROUP_SIZE) {
            match command {
                Command::Write(work, fail) => {
                    writes.push(work);
                    failures.push(fail);
                }
                Command::Maintain(sql, reply) => drop(reply.send(db.execute_batch(sql).map_err(failed))),
            }
        }
        let committed = commit(&mut db, writes).map_err(failed);
        after_commit(committed.is_ok());
        match committed {
            // The callbacks run in one task, because waking the runtime from this thread costs a system call
            // each time.
            Ok(callbacks) => {
                drop(runtime.spawn(async { callbacks.into_iter().for_each(|callback| callback()) }))
            }
            Err(error) => failures.into_iter().for_each(|fail| drop(fail.send(error.clone()))),
        }
    }
}

fn commit(db: &mut Connection, writes: Vec<Work>) -> rusqlite::Result<Vec<OnCommit>> {
    let transaction = db.transaction_with_behavior(rusqlite::TransactionBehavior::Immediate)?;
    let callbacks = writes.into_iter().map(|work| work(&transaction)).collect::<rusqlite::Result<_>>()?;
    transaction.commit()?;
    Ok(callbacks)
}
