use async_trait::async_trait;
use aws_sdk_sqs::Client;
use aws_sdk_sqs::types::{QueueAttributeName, SendMessageBatchRequestEntry as Entry};
use aws_types::SdkConfig;
use futures_util::{StreamExt, TryStreamExt, stream, try_join};
use hookwright_store::{Error, Message, Result, Store, Timer, Wake};

use crate::{Schedules, Settings, TRIES, back_off, built, failed, gave_up};

/// In seconds.
pub const LONGEST_DELAY: u64 = 900;
const BATCH: usize = 10;
const MAX_CONCURRENT: usize = 16;

pub struct SqsTimer {
    client: Client,
    queue: String,
    ordered_queue: String,
    schedules: Option<Schedules>,
    store: Store,
}

impl SqsTimer {
    /// Of `store`, it uses only the clock and the randomness.
    pub fn new(
        sdk: &SdkConfig,
        settings: &Settings,
        store: &Store,
        schedules: Option<Schedules>,
    ) -> Result<Self, String> {
        Ok(Self {
            client: Client::new(sdk),
            queue: settings.required("HOOKWRIGHT_QUEUE")?,
            ordered_queue: settings.required("HOOKWRIGHT_ORDERED_QUEUE")?,
            schedules,
            store: store.clone(),
        })
    }

    /// The group is the webhook: order on the FIFO queue, and fairness on the standard one.
    fn entry(&self, number: usize, wake: &Wake) -> Entry {
        let entry = Entry::builder()
            .id(number.to_string())
            .message_body(Message { pointer: wake.pointer, at: None }.write())
            .message_group_id(wake.pointer.log.to_string());
        built(match wake.ordered {
            // A new id each time, or FIFO would drop a deliberate second wake.
            true => entry.message_deduplication_id(self.store.random.uid().to_string()).build(),
            false => entry
                .delay_seconds(wake.at.since(self.store.now()).as_seconds().min(LONGEST_DELAY) as i32)
                .build(),
        })
    }

    /// SQS can answer 200 and have failed some of the entries.
    async fn send(&self, queue: &str, wakes: &[&Wake]) -> Result<()> {
        let mut left: Vec<_> =
            wakes.iter().enumerate().map(|(number, wake)| self.entry(number, wake)).collect();
        for tried in 0..TRIES {
            let answer = self
                .client
                .send_message_batch()
                .queue_url(queue)
                .set_entries(Some(left.clone()))
                .send()
                .await;
            let refused = answer.map_err(|error| failed("SendMessageBatch", error))?.failed;
            if let Some(ours) = refused.iter().find(|entry| entry.sender_fault) {
                return Err(Error::Unavailable(format!("SQS refused a message: {}", ours.code)));
            }
            left.retain(|entry| refused.iter().any(|failure| failure.id == entry.id));
            if left.is_empty() {
                return Ok(());
            }
            back_off(tried).await;
        }
        Err(gave_up("SendMessageBatch"))
    }

    async fn waiting(&self, queue: &str) -> Result<u64> {
        let name = QueueAttributeName::ApproximateNumberOfMessages;
        let answer =
            self.client.get_queue_attributes().queue_url(queue).attribute_names(name.clone()).send().await;
        let attributes =
            answer.map_err(|error| failed("GetQueueAttributes", error))?.attributes.unwrap_or_default();
        Ok(attributes.get(&name).and_then(|count| count.parse().ok()).unwrap_or(0))
    }
}

#[async_trait]
impl Timer for SqsTimer {
    async fn wake(&self, wakes: &[Wake]) -> Result<()> {
        let (now, mut ordered, mut soon) = (self.store.now(), Vec::new(), Vec::new());
        for wake in wakes {
            match &self.schedules {
                _ if wake.ordered => ordered.push(wake),
                Some(schedules) if wake.at.since(now) > schedules.threshold => schedules.create(wake).await?,
                _ => soon.push(wake),
            }
        }
        let in_order = async {
            for batch in ordered.chunks(BATCH) {
                self.send(&self.ordered_queue, batch).await?;
            }
            Ok(())
        };
        let sends: Vec<_> = soon.chunks(BATCH).map(|batch| self.send(&self.queue, batch)).collect();
        try_join!(in_order, stream::iter(sends).buffer_unordered(MAX_CONCURRENT).try_collect::<()>())
            .map(drop)
    }

    async fn backlog(&self) -> Result<u64> {
        try_join!(self.waiting(&self.queue), self.waiting(&self.ordered_queue))
            .map(|(first, second)| first + second)
    }
}
