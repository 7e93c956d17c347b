use async_trait::async_trait;
use hookwright_model::Time;

use crate::Result;

/// DynamoDB's model and no more.
///
/// A write is durable when it answers, and reads see it. Only the index may lag. Rows that have
/// expired are removed at some later time, and are returned until then.
#[async_trait]
pub trait Table: Send + Sync {
    async fn get(&self, key: &Key) -> Result<Option<Row>>;

    /// One answer for each key, in order.
    async fn get_many(&self, keys: &[Key]) -> Result<Vec<Option<Row>>>;

    /// Fewer rows than the limit means that there are no more.
    async fn query(&self, query: &Query) -> Result<Vec<Row>>;

    /// As [`Table::query`], by the rows' index keys. What it says is only a hint.
    async fn query_index(&self, query: &Query) -> Result<Vec<IndexEntry>>;

    async fn write(&self, write: Write) -> Result<Outcome>;

    /// All of up to 100 writes, to different rows, or none of them.
    async fn transact(&self, writes: Vec<Write>) -> Result<Outcome>;

    async fn delete_many(&self, keys: Vec<Key>) -> Result<()>;

    /// Adds to a counter, and returns its new value. An addition that is retried may count twice.
    /// A counter is read in no other way.
    async fn add(&self, addition: Addition) -> Result<u64>;
}

/// Both parts are printable ASCII, and sort as bytes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub partition: String,
    pub sort: String,
}

impl Key {
    pub fn new(partition: impl Into<String>, sort: impl Into<String>) -> Self {
        Self { partition: partition.into(), sort: sort.into() }
    }
}

/// Random for each write, so that a writer that retries can tell its own write from another's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version(pub u32);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub key: Key,
    pub version: Version,
    /// JSON.
    pub doc: String,
    pub blob: Vec<u8>,
    /// No two rows have the same.
    pub index: Option<Key>,
    /// In whole seconds.
    pub expires: Option<Time>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IndexEntry {
    pub key: Key,
    /// The sort part of the row's index key.
    pub sort: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Any,
    Absent,
    Present,
    At(Version),
}

impl Condition {
    /// That the row is still as it was read.
    pub fn unchanged(read: Option<Version>) -> Self {
        read.map_or(Self::Absent, Self::At)
    }

    pub fn holds(self, current: Option<Version>) -> bool {
        match self {
            Self::Any => true,
            Self::Absent => current.is_none(),
            Self::Present => current.is_some(),
            Self::At(version) => current == Some(version),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Write {
    Put(Row, Condition),
    Delete(Key, Condition),
    /// Changes nothing. Only in a transaction, and not with [`Condition::Any`].
    Check(Key, Condition),
}

impl Write {
    pub fn target(&self) -> (&Key, Condition) {
        match self {
            Self::Put(Row { key, .. }, condition)
            | Self::Delete(key, condition)
            | Self::Check(key, condition) => (key, *condition),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Outcome {
    Done,
    /// A condition did not hold, and nothing was written.
    Conflict,
}

impl Outcome {
    pub fn is_done(self) -> bool {
        self == Self::Done
    }
}

/// Raises a counter to `floor` if it is lower or absent, and then adds `amount`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Addition {
    pub key: Key,
    pub floor: u64,
    /// It may be negative, but never below `-floor`.
    pub amount: i64,
    pub expires: Time,
}

/// The rows of one partition whose sort keys are from `from` to `to`, both included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    pub partition: String,
    pub from: String,
    pub to: String,
    pub descending: bool,
    pub limit: usize,
}

/// They sort below and above every character of a key.
const LOW: char = ' ';
const HIGH: char = '\x7F';

impl Query {
    pub fn all(partition: impl Into<String>, limit: usize) -> Self {
        Self { partition: partition.into(), from: LOW.into(), to: HIGH.into(), descending: false, limit }
    }

    /// From the first key that starts with `first` to the last that starts with `last`.
    pub fn between(self, first: &str, last: &str) -> Self {
        Self { from: first.into(), to: format!("{last}{HIGH}"), ..self }
    }

    pub fn prefix(self, prefix: &str) -> Self {
        self.between(prefix, prefix)
    }

    pub fn descending(self) -> Self {
        Self { descending: true, ..self }
    }

    /// Leaves out `sort` and all that comes before it in the query's direction.
    pub fn after(mut self, sort: Option<&str>) -> Self {
        let Some(sort) = sort else { return self };
        if self.descending {
            let mut below = sort.to_owned();
            let last = below.pop().and_then(|last| char::from_u32(u32::from(last).saturating_sub(1)));
            below.extend(last.into_iter().flat_map(|last| [last, HIGH]));
            self.to = self.to.min(below);
        } else {
            self.from = self.from.max(format!("{sort}{LOW}"));
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.from > self.to || self.limit == 0
    }
}
