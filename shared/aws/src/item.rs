//! Converting between rows and DynamoDB items. Attribute names are short because they count towards the
//! billed size of every write.

use std::collections::HashMap;

use aws_sdk_dynamodb::primitives::Blob;
use aws_sdk_dynamodb::types::AttributeValue::{self, B, N, S};
use hookwright_model::{FORMAT, Time};
use hookwright_store::{Condition, Error, IndexEntry, Key, Result, Row, Version, Write};

pub type Item = HashMap<String, AttributeValue>;

pub fn number(value: impl Into<i128>) -> AttributeValue {
    N(value.into().to_string())
}

pub fn key(key: &Key) -> Item {
    Item::from([("pk".into(), S(key.partition.clone())), ("sk".into(), S(key.sort.clone()))])
}

pub fn write(row: &Row) -> Item {
    let mut item = key(&row.key);
    let index = row
        .index
        .iter()
        .flat_map(|index| [("ipk", S(index.partition.clone())), ("isk", S(index.sort.clone()))]);
    let attributes = [("f", number(row.format())), ("v", number(row.version.0)), ("d", S(row.doc.clone()))]
        .into_iter()
        .chain((!row.blob.is_empty()).then(|| ("b", B(Blob::new(row.blob.clone())))))
        .chain(row.expires.map(|time| ("expires", number(time.seconds()))))
        .chain(index);
    item.extend(attributes.map(|(name, value)| (name.to_owned(), value)));
    item
}

fn take_text(item: &mut Item, name: &str) -> Option<String> {
    if let S(text) = item.remove(name)? { Some(text) } else { None }
}

pub fn read_number<T: std::str::FromStr>(item: &Item, name: &str) -> Option<T> {
    item.get(name)?.as_n().ok()?.parse().ok()
}

fn take_key(item: &mut Item, partition: &str, sort: &str) -> Option<Key> {
    Some(Key { partition: take_text(item, partition)?, sort: take_text(item, sort)? })
}

fn foreign_item_error() -> Error {
    Error::Unreadable("the table holds an item that Hookwright did not write".into())
}

pub fn read(mut item: Item) -> Result<Row> {
    let format = read_number(&item, "f").ok_or_else(foreign_item_error)?;
    if format > FORMAT {
        return Err(Error::TooNew(format));
    }
    Ok(Row {
        key: take_key(&mut item, "pk", "sk").ok_or_else(foreign_item_error)?,
        version: Version(read_number(&item, "v").ok_or_else(foreign_item_error)?),
        doc: take_text(&mut item, "d").ok_or_else(foreign_item_error)?,
        blob: if let Some(B(blob)) = item.remove("b") { blob.into_inner() } else { Vec::new() },
        index: take_key(&mut item, "ipk", "isk"),
        expires: read_number(&item, "expires").map(Time::from_seconds),
    })
}

pub fn read_index_entry(mut item: Item) -> Result<IndexEntry> {
    let found = take_key(&mut item, "pk", "sk").zip(take_text(&mut item, "isk"));
    found.map(|(key, sort)| IndexEntry { key, sort }).ok_or_else(foreign_item_error)
}

/// Returns a write's condition expression and the values that it refers to.
///
/// A put also passes if the row already has the put's own version. That happens when the SDK resends a
/// request whose response was lost, and it must not be reported as a conflict.
pub fn condition(write: &Write) -> (Option<String>, Option<Item>) {
    let mut values = Item::new();
    let mut expression = match write.target().1 {
        Condition::Any => return (None, None),
        Condition::Present => return (Some("attribute_exists(pk)".into()), None),
        Condition::Absent => "attribute_not_exists(pk)".to_owned(),
        Condition::At(version) => {
            values.insert(":read".into(), number(version.0));
            "v = :read".to_owned()
        }
    };
    if let Write::Put(row, _) = write {
        values.insert(":mine".into(), number(row.version.0));
        expression += " OR v = :mine";
    }
    (Some(expression), Some(values).filter(|values| !values.is_empty()))
}
