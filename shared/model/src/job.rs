//! Background jobs: work that must survive a crash, or that is too long for one request.

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    Attempt, Delivery, DeliveryId, EventType, InstanceId, LogId, Ordering, Span, Time, Uid, Webhook,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    /// The id sorts by creation time.
    pub id: Uid,
    /// Until this time the job belongs to the request that created it, and the retry function skips it.
    pub not_before: Time,
    pub task: Task,
}

impl Job {
    /// By this time, the request that created the job has ended, and so have the writes that raced with it.
    pub fn settles_at(&self) -> Time {
        self.id.time() + Span::minutes(1)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    Replay(Replay),
    ApplySettings(ApplySettings),
    /// Erases a deleted webhook's deliveries and attempts.
    EraseLog(LogId),
    /// Erases a deleted tenant's events.
    EraseEvents(InstanceId),
    /// Publishes an operational event.
    #[serde(rename = "announce")]
    Notify {
        event_type: EventType,
        data: serde_json::Value,
    },
}

impl Task {
    /// Returns `None` for the operator's own webhooks, so that operational events never cause more of them.
    pub fn notify_disabled(webhook: &Webhook, automatic: bool) -> Option<Self> {
        let data = json!({
            "tenant_id": webhook.tenant,
            "webhook_id": webhook.id,
            "url": webhook.masked_url(),
            "reason": webhook.disabled,
            "automatic": automatic,
        });
        (!webhook.tenant.is_operator())
            .then_some(Self::Notify { event_type: EventType::webhook_disabled(), data })
    }

    /// Returns `None` for the operator's own deliveries, and for tests.
    pub fn notify_dead(delivery: &Delivery, last: &Attempt) -> Option<Self> {
        let data = json!({
            "tenant_id": delivery.tenant,
            "webhook_id": delivery.webhook,
            "delivery_id": delivery.id,
            "event_id": delivery.event,
            "event_type": delivery.event_type,
            "attempts": delivery.attempts,
            "status_code": last.status_code,
            "error": last.error,
        });
        let is_reported = !delivery.tenant.is_operator() && !delivery.test;
        is_reported.then_some(Self::Notify { event_type: EventType::delivery_dead(), data })
    }

    /// The tenant whose data the task works on. Operational events belong to no tenant.
    pub fn tenant(&self) -> Option<InstanceId> {
        match self {
            Self::Replay(Replay { log, .. })
            | Self::ApplySettings(ApplySettings { log, .. })
            | Self::EraseLog(log) => Some(log.tenant),
            Self::EraseEvents(tenant) => Some(*tenant),
            Self::Notify { .. } => None,
        }
    }

    /// Whether a release that knows only format 1 would fail to read this task, or misread it.
    pub fn needs_format_2(&self) -> bool {
        matches!(self, Self::ApplySettings(_))
    }

    /// Converts a task as format 1 stored it. There, a change of mode or rate limit was a kind of replay.
    pub fn upgrade(self) -> Self {
        let Self::Replay(Replay { log, ordering, format_1_kind, .. }) = self else { return self };
        match format_1_kind {
            Format1ReplayKind::Stranded => self,
            Format1ReplayKind::Inbox => {
                Self::ApplySettings(ApplySettings::new(log, Backlog::Inbox, ordering))
            }
            Format1ReplayKind::Scheduled | Format1ReplayKind::Booked => {
                Self::ApplySettings(ApplySettings::new(log, Backlog::Scheduled, ordering))
            }
        }
    }
}

/// Sends a webhook's dead and held deliveries again, oldest first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Replay {
    pub log: LogId,
    #[serde(rename = "takes")]
    format_1_kind: Format1ReplayKind,
    /// The webhook's ordering when the replay was requested.
    pub ordering: Ordering,
    pub since: Option<Time>,
    pub until: Option<Time>,
    /// The last delivery that has been put in a batch.
    pub cursor: Option<DeliveryId>,
    /// The deliveries being restarted now. A worker that takes over after a crash finishes them first.
    pub batch: Vec<DeliveryId>,
    pub replayed: u64,
}

/// What a replay selected in format 1. See [`Task::upgrade`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Format1ReplayKind {
    Stranded,
    Inbox,
    Scheduled,
    Booked,
}

impl Replay {
    /// A replay of every dead and held delivery.
    pub fn new(log: LogId, ordering: Ordering) -> Self {
        let format_1_kind = Format1ReplayKind::Stranded;
        Self {
            log,
            format_1_kind,
            ordering,
            since: None,
            until: None,
            cursor: None,
            batch: Vec::new(),
            replayed: 0,
        }
    }
}

/// Applies a webhook's new mode or rate limit to the deliveries that were already waiting.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ApplySettings {
    pub log: LogId,
    pub backlog: Backlog,
    /// The webhook's ordering when it was changed.
    pub ordering: Ordering,
    /// The position in the index after the current batch.
    pub cursor: Option<String>,
    /// The deliveries being changed now. A worker that takes over after a crash finishes them first.
    pub batch: Vec<DeliveryId>,
    /// The index can lag, so the backlog is read once more after [`Job::settles_at`].
    pub is_last_pass: bool,
}

/// The deliveries that a change of settings affects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Backlog {
    /// Those in the inbox of a webhook that is no longer polled.
    Inbox,
    /// Those that wait for a retry or for a rate limit slot.
    Scheduled,
}

impl ApplySettings {
    pub fn new(log: LogId, backlog: Backlog, ordering: Ordering) -> Self {
        Self { log, backlog, ordering, cursor: None, batch: Vec::new(), is_last_pass: false }
    }
}
