//! The one thread that writes. All that is waiting is committed as a group, with one sync, and only
//! then is each writer answered.

use std::sync::mpsc;
use std::thread::JoinHandle;

use hookwright_store::{Error, Result};
use rusqlite::Connection;
use rusqlite::ffi::{SQLITE_FULL, SQLITE_IOERR_SHMSIZE, SQLITE_IOERR_WRITE};
use tokio::runtime::Handle;
use tokio::sync::oneshot;

const GROUP: usize = 512;

/// Does its part inside the group's transaction, and returns what follows the commit.
type Work = Box<dyn FnOnce(&Connection) -> rusqlite::Result<Then> + Send>;
type Then = Box<dyn FnOnce() + Send>;

enum Order {
    Write(Work, oneshot::Sender<Error>),
    /// SQL that cannot run inside a transaction.
    Maintain(&'static str, oneshot::Sender<Result<()>>),
}

pub struct Writer {
    orders: Option<mpsc::Sender<Order>>,
    thread: Option<JoinHandle<()>>,
}

pub fn failed(error: rusqlite::Error) -> Error {
    match error.sqlite_error().map(|error| error.extended_code) {
        // A quota or a limit on a file's size shows as a failed write.
        Some(SQLITE_FULL | SQLITE_IOERR_WRITE | SQLITE_IOERR_SHMSIZE) => Error::Full,
        _ => Error::Unavailable(format!("SQLite: {error}")),
    }
}

fn stopped() -> Error {
    Error::Unavailable("the database's writer has stopped".into())
}

impl Writer {
    /// `settle` hears whether each group was committed, before any of its writers is answered.
    pub fn start(db: Connection, settle: impl Fn(bool) + Send + 'static) -> Result<Self> {
        let (orders, inbox) = mpsc::channel();
        let runtime = Handle::try_current().map_err(|error| Error::Unavailable(error.to_string()))?;
        let thread = std::thread::Builder::new()
            .name("writer".into())
            .spawn(move || serve(db, &inbox, &runtime, settle));
        let thread = thread.map_err(|error| Error::Unavailable(error.to_string()))?;
        Ok(Self { orders: Some(orders), thread: Some(thread) })
    }

    /// Answers once `work` is on disk.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        let ((succeed, success), (fail, failure)) = (oneshot::channel(), oneshot::channel());
        let work: Work = Box::new(|db| work(db).map(|value| Box::new(|| drop(succeed.send(value))) as _));
        self.send(Order::Write(work, fail))?;
        match success.await {
            Ok(value) => Ok(value),
            Err(_) => Err(failure.await.unwrap_or_else(|_| stopped())),
        }
    }

    pub async fn maintain(&self, sql: &'static str) -> Result<()> {
        let (answer, answered) = oneshot::channel();
        self.send(Order::Maintain(sql, answer))?;
        answered.await.map_err(|_| stopped())?
    }

    fn send(&self, order: Order) -> Result<()> {
        self.orders.as_ref().and_then(|orders| orders.send(order).ok()).ok_or_else(stopped)
    }
}

impl Drop for Writer {
    /// Waits for the database to close, so that the folder can be opened again at once.
    fn drop(&mut self) {
        self.orders = None;
        drop(self.thread.take().map(JoinHandle::join));
    }
}

fn serve(mut db: Connection, inbox: &mpsc::Receiver<Order>, runtime: &Handle, settle: impl Fn(bool)) {
    while let Ok(first) = inbox.recv() {
        let (mut works, mut failures) = (Vec::new(), Vec::new());
        for order in std::iter::once(first).chain(inbox.try_iter()).take(GROUP) {
            match order {
                Order::Write(work, fail) => {
                    works.push(work);
                    failures.push(fail);
                }
                Order::Maintain(sql, answer) => drop(answer.send(db.execute_batch(sql).map_err(failed))),
            }
        }
        let committed = commit(&mut db, works).map_err(failed);
        settle(committed.is_ok());
        match committed {
            // In one task, since waking the runtime from this thread costs a system call each time.
            Ok(answers) => drop(runtime.spawn(async { answers.into_iter().for_each(|answer| answer()) })),
            Err(error) => failures.into_iter().for_each(|fail| drop(fail.send(error.clone()))),
        }
    }
}

fn commit(db: &mut Connection, works: Vec<Work>) -> rusqlite::Result<Vec<Then>> {
    let transaction = db.transaction_with_behavior(rusqlite::TransactionBehavior::Immediate)?;
    let answers = works.into_iter().map(|work| work(&transaction)).collect::<rusqlite::Result<_>>()?;
    transaction.commit()?;
    Ok(answers)
}
