use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use futures_util::future::try_join_all;
use hookwright_model::{FORMAT, Time};
use hookwright_store::{
    Addition, Condition, Error, IndexEntry, Key, Outcome, Query, Result, Row, Store, Table, Write,
};
use parking_lot::Mutex;
use rusqlite::{Connection, OpenFlags};

use crate::cache::Cache;
use crate::sql;
use crate::writer::{Writer, failed};

const REAPED_AT_ONCE: usize = 500;

/// A write is synced to disk before it answers.
pub struct SqliteTable {
    path: PathBuf,
    cache: Arc<Mutex<Cache>>,
    /// They close before the writer, which then folds the write-ahead log into the database.
    readers: Mutex<Vec<Connection>>,
    writer: Writer,
}

fn reader(path: &Path) -> rusqlite::Result<Connection> {
    let db = Connection::open_with_flags(
        path,
        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?;
    db.pragma_update(None, "cache_size", -512)?;
    Ok(db)
}

fn format(db: &Connection) -> rusqlite::Result<u32> {
    db.pragma_query_value(None, "user_version", |found| found.get(0))
}

fn writer(path: &Path) -> rusqlite::Result<Connection> {
    let db = Connection::open(path)?;
    db.execute_batch(
        "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
         PRAGMA cache_size = -8192; PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 33554432;",
    )?;
    // The schema is the same in every format. The version is raised before the migration rewrites any row, so an
    // earlier release refuses a folder that is partly migrated.
    let schema = match format(&db)? {
        FORMAT => return Ok(db),
        0 => sql::SCHEMA,
        _ => "",
    };
    db.execute_batch(&format!("BEGIN; {schema} PRAGMA user_version = {FORMAT}; COMMIT;"))?;
    Ok(db)
}

impl SqliteTable {
    /// Data in a format newer than [`FORMAT`] is refused before anything is written.
    pub fn open(path: &Path) -> Result<Self> {
        if let Ok(found) = reader(path).and_then(|db| format(&db))
            && found > FORMAT
        {
            return Err(Error::TooNew(found));
        }
        let cache = Arc::<Mutex<Cache>>::default();
        let settled = cache.clone();
        let writer = Writer::start(writer(path).map_err(failed)?, move |is_committed| {
            settled.lock().settle(is_committed)
        })?;
        Ok(Self { path: path.into(), cache, readers: Mutex::default(), writer })
    }

    /// Deletes the rows that had expired by `before`, and gives the free space back.
    pub async fn reap(&self, before: Time) -> Result<()> {
        while self.writer.run(move |db| sql::reap(db, before, REAPED_AT_ONCE)).await? {}
        self.cache.lock().clear();
        self.writer.maintain("PRAGMA wal_checkpoint(TRUNCATE)").await
    }

    /// Deletes every row that has expired, except those that an overdue attempt still needs.
    pub async fn expire(&self, store: &Store) -> Result<()> {
        // No attempt needs what expired before the oldest one was due, so only later rows are checked one by one.
        let now = store.now();
        self.reap(store.oldest_due().await?).await?;
        loop {
            let keys = self.read(|db| sql::expired(db, now, REAPED_AT_ONCE))?;
            try_join_all(keys.iter().map(|key| store.expire(key))).await?;
            if keys.len() < REAPED_AT_ONCE {
                return Ok(());
            }
        }
    }

    /// Rebuilds the database once, because its free pages can still hold tokens that format 1 stored in the clear.
    pub async fn erase_traces_of_format_1(&self) -> Result<()> {
        let is_done: bool =
            self.read(|db| db.pragma_query_value(None, "application_id", |found| found.get(0)))?;
        if is_done {
            return Ok(());
        }
        self.writer.maintain("VACUUM; PRAGMA application_id = 1; PRAGMA wal_checkpoint(TRUNCATE)").await
    }

    /// On the caller's thread: a read is bounded, and usually quicker than a hop to another thread.
    fn read<T>(&self, read: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        let idle = self.readers.lock().pop();
        let db = idle.map_or_else(|| reader(&self.path), Ok).map_err(failed)?;
        let answer = read(&db).map_err(failed);
        self.readers.lock().push(db);
        answer
    }
}

/// A long search is many reads with nothing to wait for, and must not keep its thread from others.
async fn shared<T>(rows: Result<Vec<T>>) -> Result<Vec<T>> {
    if rows.as_ref().is_ok_and(|rows| rows.len() >= 100) {
        tokio::task::yield_now().await;
    }
    rows
}

#[async_trait]
impl Table for SqliteTable {
    async fn get(&self, key: &Key) -> Result<Option<Row>> {
        let miss = match self.cache.lock().get(key) {
            Ok(row) => return Ok(Some(row)),
            Err(miss) => miss,
        };
        Ok(self.read(|db| sql::get(db, key))?.inspect(|row| self.cache.lock().fill(&miss, row)))
    }

    async fn get_many(&self, keys: &[Key]) -> Result<Vec<Option<Row>>> {
        shared(self.read(|db| keys.iter().map(|key| sql::get(db, key)).collect())).await
    }

    async fn query(&self, query: &Query) -> Result<Vec<Row>> {
        shared(self.read(|db| sql::query(db, query))).await
    }

    async fn query_index(&self, query: &Query) -> Result<Vec<IndexEntry>> {
        shared(self.read(|db| sql::query_index(db, query))).await
    }

    async fn write(&self, write: Write) -> Result<Outcome> {
        self.transact(vec![write]).await
    }

    async fn transact(&self, writes: Vec<Write>) -> Result<Outcome> {
        let cache = self.cache.clone();
        let write = move |db: &Connection| {
            let outcome = sql::write(db, &writes)?;
            for write in writes.into_iter().filter(|_| outcome.is_done()) {
                match write {
                    Write::Put(row, _) => cache.lock().stage(row.key.clone(), Some(row)),
                    Write::Delete(key, _) => cache.lock().stage(key, None),
                    Write::Check(..) => {}
                }
            }
            Ok(outcome)
        };
        self.writer.run(write).await
    }

    async fn delete_many(&self, keys: Vec<Key>) -> Result<()> {
        self.transact(keys.into_iter().map(|key| Write::Delete(key, Condition::Any)).collect())
            .await
            .map(drop)
    }

    async fn add(&self, addition: Addition) -> Result<u64> {
        let cache = self.cache.clone();
        self.writer
            .run(move |db| sql::add(db, &addition).inspect(|_| cache.lock().stage(addition.key, None)))
            .await
    }
}
