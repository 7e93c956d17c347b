//! An event's row holds its `data`, compressed. Data too large for one row goes in parts.

use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::Arc;

use futures_util::future::try_join_all;
use hookwright_model::profile::{Occasion, Rendered, Subject};
use hookwright_model::{Delivery, Event, EventType, InstanceId, Profile, Time, Uid, mask_url_token};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use zstd::bulk::{Compressor, Decompressor};

use crate::{Condition, Error, Key, Outcome, Result, Row, Store, Version, Write, keys};

/// With the largest list of targets beside it, this stays under DynamoDB's 400 KB.
const PART_BYTES: usize = 256 << 10;
const LEVEL: i32 = 3;

thread_local! {
    // Setting one up costs more than compressing a small event.
    static COMPRESSOR: RefCell<Compressor<'static>> = RefCell::new(Compressor::new(LEVEL).expect("the level is valid"));
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

fn compress(data: &str) -> Result<Vec<u8>> {
    let packed = COMPRESSOR.with_borrow_mut(|zstd| zstd.compress(data.as_bytes()));
    packed.map_err(|error| Error::Unavailable(format!("compression failed: {error}")))
}

fn decompress(packed: &[u8], bytes: usize) -> Option<String> {
    String::from_utf8(DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress(packed, bytes)).ok()?).ok()
}

#[derive(Serialize, Deserialize)]
struct Doc<E> {
    event: E,
    /// Of the data, before compression.
    bytes: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    parts: Option<(Uid, usize)>,
}

pub struct StoredEvent {
    pub event: Event,
    bytes: usize,
    parts: Vec<Key>,
    row: Row,
}

impl StoredEvent {
    pub fn version(&self) -> Version {
        self.row.version
    }

    pub fn expires(&self) -> Time {
        self.row.expires.unwrap_or(Time::MAX)
    }
}

/// All that a delivery's body is made from.
pub struct EventContents {
    pub event: Event,
    pub data: String,
    /// As it was when the event was accepted.
    pub profile: Arc<Profile>,
}

impl EventContents {
    pub fn render(&self, delivery: &Delivery, occasion: Occasion) -> Rendered {
        self.profile.render(&self.subject(delivery), occasion)
    }

    pub fn subject<'a>(&'a self, delivery: &'a Delivery) -> Subject<'a> {
        Subject { event: &self.event, data: &self.data, webhook: &delivery.webhook, delivery: delivery.id }
    }
}

impl Store {
    /// `None` if the event has been erased.
    pub async fn contents(&self, delivery: &Delivery) -> Result<Option<EventContents>> {
        let Some(stored) = self.event(delivery.log.tenant, delivery.event.uid()).await? else {
            return Ok(None);
        };
        let Some(target) = stored.event.target_of(delivery) else { return Ok(None) };
        let profile = self.revision(&target.profile).await?;
        Ok(self.data(&stored).await?.map(|data| EventContents { event: stored.event, data, profile }))
    }

    /// Even if it has expired: an attempt that is due needs it all the same.
    pub async fn event(&self, tenant: InstanceId, id: Uid) -> Result<Option<StoredEvent>> {
        let Some(row) = self.table.get(&keys::event(tenant, id)).await? else { return Ok(None) };
        let Doc { event, bytes, parts } = row.read::<Doc<Event>>()?.value;
        let parts = parts
            .iter()
            .flat_map(|(digest, count)| (0..*count).map(|n| keys::event_part(&row.key, *digest, n)));
        Ok(Some(StoredEvent { event, bytes, parts: parts.collect(), row }))
    }

    /// The bytes that were published. `None` if a part has been erased.
    pub async fn data(&self, stored: &StoredEvent) -> Result<Option<String>> {
        let mut packed = stored.row.blob.clone();
        for key in &stored.parts {
            let Some(part) = self.table.get(key).await? else { return Ok(None) };
            packed.extend(part.blob);
        }
        let data = decompress(&packed, stored.bytes);
        data.map(Some).ok_or_else(|| Error::Unreadable(format!("the data of event {}", stored.event.id)))
    }

    /// Conflicts unless its row is absent, or is the expired one that it `replaces`.
    pub async fn add_event(
        &self,
        event: &Event,
        data: &str,
        until: Time,
        replaces: Option<Version>,
    ) -> Result<Outcome> {
        let mut packed = compress(data)?;
        let key = keys::event(event.tenant_instance, event.id.uid());
        let mut parts = None;
        if packed.len() > PART_BYTES {
            let digest = Uid::derived(&[&packed, &event.accepted_at.micros().to_be_bytes()]);
            let put = |(number, part): (usize, &[u8])| {
                let row =
                    Row { blob: part.to_vec(), ..self.row(keys::event_part(&key, digest, number), &()) };
                self.table.write(Write::Put(row.expiring(until), Condition::Any))
            };
            parts = Some((digest, try_join_all(packed.chunks(PART_BYTES).enumerate().map(put)).await?.len()));
            packed = Vec::new();
        }
        let index = Some(keys::event_in_list(event));
        let row = Row { blob: packed, index, ..self.row(key, &Doc { event, bytes: data.len(), parts }) };
        self.table.write(Write::Put(row.expiring(until), Condition::unchanged(replaces))).await
    }

    /// Puts off its expiry: the one change that is ever made to an event. The parts go first, so that
    /// they never expire before it.
    pub(crate) async fn extend_event(&self, stored: StoredEvent, until: Time) -> Result<Outcome> {
        for key in stored.parts.iter() {
            let Some(part) = self.table.get(key).await? else { continue };
            if !self.extend_row(part, until).await?.is_done() {
                return Ok(Outcome::Conflict);
            }
        }
        self.extend_row(stored.row, until).await
    }

    /// Adds an event of format 1 to the index. Returns `None` for an event that is in it, and for a part.
    pub(crate) fn upgraded_event(&self, row: &Row) -> Result<Option<Row>> {
        if row.index.is_some() || row.key.sort.contains('#') {
            return Ok(None);
        }
        let Doc { event, mut bytes, parts } = row.read::<Doc<Event>>()?.value;
        let mut blob = row.blob.clone();
        // This operational event quotes the webhook's URL, which format 1 could leave a token in.
        if event.tenant.is_operator() && event.event_type == EventType::webhook_disabled() {
            let data = decompress(&blob, bytes).and_then(|data| serde_json::from_str::<Value>(&data).ok());
            if let Some(mut data) = data
                && let Some(Cow::Owned(masked)) = data["url"].as_str().map(|url| mask_url_token(url, None))
            {
                data["url"] = masked.into();
                let data = data.to_string();
                (blob, bytes) = (compress(&data)?, data.len());
            }
        }
        let index = Some(keys::event_in_list(&event));
        Ok(Some(Row {
            blob,
            index,
            expires: row.expires,
            ..self.row(row.key.clone(), &Doc { event, bytes, parts })
        }))
    }

    /// Erases some of a tenant's events, and says how many.
    pub async fn erase_events(&self, tenant: InstanceId) -> Result<usize> {
        // Few at a time, since each row can be large.
        let erase = |shard| self.erase(keys::event_partition(tenant, shard), 6);
        Ok(try_join_all((0..keys::EVENT_SHARDS).map(erase)).await?.into_iter().sum())
    }
}
