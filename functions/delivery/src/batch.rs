//! Handling a batch of SQS messages from Lambda.

use futures_util::future::join_all;
use hookwright_model::Time;
use hookwright_store::Message;
use serde::{Deserialize, Serialize};

use crate::{Deliverer, ReceivedMessage};

#[derive(Deserialize)]
pub struct Batch {
    #[serde(rename = "Records")]
    records: Vec<Record>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Record {
    message_id: String,
    body: Option<String>,
    #[serde(default)]
    attributes: Attributes,
    #[serde(default, rename = "eventSourceARN")]
    queue: String,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Attributes {
    approximate_receive_count: Option<String>,
    message_group_id: Option<String>,
}

/// The messages that SQS should deliver again. Lambda deletes the others.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BatchResponse {
    batch_item_failures: Vec<BatchItemFailure>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct BatchItemFailure {
    item_identifier: String,
}

impl Record {
    /// Only FIFO groups are ordered. On the standard queue, a message group is used only for fairness.
    fn is_in_same_fifo_group(&self, other: &Self) -> bool {
        self.queue.ends_with(".fifo") && self.attributes.message_group_id == other.attributes.message_group_id
    }
}

impl Deliverer {
    /// Handles the messages concurrently, except that the messages of one FIFO group are handled in order.
    pub async fn handle_batch(&self, batch: Batch, deadline: Time) -> BatchResponse {
        let mut groups: Vec<Vec<Record>> = Vec::new();
        for record in batch.records {
            match groups.iter_mut().find(|group| record.is_in_same_fifo_group(&group[0])) {
                Some(group) => group.push(record),
                None => groups.push(vec![record]),
            }
        }
        let failed = join_all(groups.into_iter().map(|group| self.handle_group(group, deadline))).await;
        self.transport.close_idle();
        let failed = failed
            .into_iter()
            .flatten()
            .map(|record| BatchItemFailure { item_identifier: record.message_id });
        BatchResponse { batch_item_failures: failed.collect() }
    }

    /// Stops at the first message that fails, and returns it together with all later messages.
    async fn handle_group(&self, mut group: Vec<Record>, deadline: Time) -> Vec<Record> {
        for (position, record) in group.iter().enumerate() {
            let is_redelivery = record.attributes.approximate_receive_count.as_deref() != Some("1");
            let is_handled = match Message::read(record.body.as_deref().unwrap_or_default()) {
                Ok(Message { pointer, .. }) => {
                    self.handle(ReceivedMessage { pointer, is_redelivery, deadline }).await
                }
                Err(error) => {
                    tracing::error!(event_name = "message.unreadable", message_id = record.message_id, %error, metric.errors = 1, "unreadable message");
                    false
                }
            };
            if !is_handled {
                return group.split_off(position);
            }
        }
        Vec::new()
    }
}
