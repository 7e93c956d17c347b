use std::collections::{BTreeSet, HashMap};

use async_trait::async_trait;
use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::error::ProvideErrorMetadata;
use aws_sdk_dynamodb::operation::transact_write_items::TransactWriteItemsError;
use aws_sdk_dynamodb::types::AttributeValue::S;
use aws_sdk_dynamodb::types::{
    ConditionCheck, Delete, DeleteRequest, KeysAndAttributes, Put, ReturnValue, TransactWriteItem,
    WriteRequest,
};
use aws_types::SdkConfig;
use futures_util::future::try_join_all;
use hookwright_store::{Addition, IndexEntry, Key, Outcome, Query, Result, Row, Table, Write};
use tokio::sync::Semaphore;

use crate::item::{self, Item, number};
use crate::{TRIES, back_off, built, failed, gave_up};

/// The name of the table's one global secondary index.
pub const INDEX: &str = "needs";

/// The SDK's connection pool has no bound, Lambda allows 1,024 file descriptors, and the SDK's retry budget covers
/// only 100 calls.
const MAX_CALLS_IN_FLIGHT: usize = 80;
const GET_BATCH: usize = 100;
const WRITE_BATCH: usize = 25;

pub struct DynamoTable {
    client: Client,
    name: String,
    in_flight: Semaphore,
}

/// What became of one try of a write. `None` is to be tried again.
fn judge<T>(
    call: &str,
    answer: Result<T, impl ProvideErrorMetadata + std::error::Error>,
) -> Result<Option<Result<T, ()>>> {
    match answer {
        Ok(answer) => Ok(Some(Ok(answer))),
        Err(error) if error.code() == Some("ConditionalCheckFailedException") => Ok(Some(Err(()))),
        Err(error) if error.code() == Some("TransactionConflictException") => Ok(None),
        Err(error) => Err(failed(call, error)),
    }
}

fn outcome<T>(judged: Result<T, ()>) -> Outcome {
    judged.map_or(Outcome::Conflict, |_| Outcome::Done)
}

impl DynamoTable {
    pub fn new(sdk: &SdkConfig, name: String) -> Self {
        Self { client: Client::new(sdk), name, in_flight: Semaphore::new(MAX_CALLS_IN_FLIGHT) }
    }

    /// Every request to DynamoDB goes through here. Callers that have to wait are served in order.
    async fn call<T>(&self, request: impl Future<Output = T>) -> T {
        let _permit = self.in_flight.acquire().await;
        request.await
    }

    /// A page can be empty or short and still have a cursor.
    async fn pages(&self, query: &Query, index: Option<&str>) -> Result<Vec<Item>> {
        let (mut items, mut cursor) = (Vec::new(), None);
        while !query.is_empty() && items.len() < query.limit {
            let keys = if index.is_some() { "ipk = :in AND isk" } else { "pk = :in AND sk" };
            let request = self
                .client
                .query()
                .table_name(&self.name)
                .set_index_name(index.map(Into::into))
                .consistent_read(index.is_none())
                .key_condition_expression(format!("{keys} BETWEEN :from AND :to"))
                .expression_attribute_values(":in", S(query.partition.clone()))
                .expression_attribute_values(":from", S(query.from.clone()))
                .expression_attribute_values(":to", S(query.to.clone()))
                .scan_index_forward(!query.descending)
                .set_limit(i32::try_from(query.limit - items.len()).ok())
                .set_exclusive_start_key(cursor);
            let page = self.call(request.send()).await.map_err(|error| failed("Query", error))?;
            items.extend(page.items.unwrap_or_default());
            cursor = page.last_evaluated_key.filter(|key| !key.is_empty());
            if cursor.is_none() {
                break;
            }
        }
        Ok(items)
    }

    async fn get_batch(&self, keys: &[&Key]) -> Result<Vec<Item>> {
        let (mut items, mut left) = (Vec::new(), keys.iter().copied().map(item::key).collect::<Vec<_>>());
        for tried in 0..TRIES {
            let wanted =
                built(KeysAndAttributes::builder().set_keys(Some(left)).consistent_read(true).build());
            let answer =
                self.call(self.client.batch_get_item().request_items(&self.name, wanted).send()).await;
            let answer = answer.map_err(|error| failed("BatchGetItem", error))?;
            items.extend(answer.responses.into_iter().flatten().flat_map(|(_, found)| found));
            left = answer.unprocessed_keys.into_iter().flatten().flat_map(|(_, left)| left.keys).collect();
            if left.is_empty() {
                return Ok(items);
            }
            back_off(tried).await;
        }
        Err(gave_up("BatchGetItem"))
    }

    async fn delete_batch(&self, keys: &[Key]) -> Result<()> {
        let request = |key| built(DeleteRequest::builder().set_key(Some(item::key(key))).build());
        let mut left: Vec<_> =
            keys.iter().map(|key| WriteRequest::builder().delete_request(request(key)).build()).collect();
        for tried in 0..TRIES {
            let answer = self
                .call(self.client.batch_write_item().request_items(&self.name, left.clone()).send())
                .await;
            if let Some(Ok(answer)) = judge("BatchWriteItem", answer)? {
                left = answer.unprocessed_items.into_iter().flatten().flat_map(|(_, left)| left).collect();
            }
            if left.is_empty() {
                return Ok(());
            }
            back_off(tried).await;
        }
        Err(gave_up("BatchWriteItem"))
    }

    fn part(&self, write: &Write) -> TransactWriteItem {
        let (expression, values) = item::condition(write);
        macro_rules! conditional {
            ($builder:expr) => {
                built(
                    $builder
                        .table_name(&self.name)
                        .set_condition_expression(expression)
                        .set_expression_attribute_values(values)
                        .build(),
                )
            };
        }
        let part = TransactWriteItem::builder();
        match write {
            Write::Put(row, _) => part.put(conditional!(Put::builder().set_item(Some(item::write(row))))),
            Write::Delete(key, _) => {
                part.delete(conditional!(Delete::builder().set_key(Some(item::key(key)))))
            }
            Write::Check(key, _) => {
                part.condition_check(conditional!(ConditionCheck::builder().set_key(Some(item::key(key)))))
            }
        }
        .build()
    }
}

#[async_trait]
impl Table for DynamoTable {
    async fn get(&self, key: &Key) -> Result<Option<Row>> {
        let request =
            self.client.get_item().table_name(&self.name).set_key(Some(item::key(key))).consistent_read(true);
        self.call(request.send())
            .await
            .map_err(|error| failed("GetItem", error))?
            .item
            .map(item::read)
            .transpose()
    }

    async fn get_many(&self, keys: &[Key]) -> Result<Vec<Option<Row>>> {
        // DynamoDB refuses a batch that names a key twice.
        let distinct: Vec<_> = keys.iter().collect::<BTreeSet<_>>().into_iter().collect();
        let items = try_join_all(distinct.chunks(GET_BATCH).map(|batch| self.get_batch(batch))).await?;
        let rows = items.into_iter().flatten().map(|item| item::read(item).map(|row| (row.key.clone(), row)));
        let rows: HashMap<_, _> = rows.collect::<Result<_>>()?;
        Ok(keys.iter().map(|key| rows.get(key).cloned()).collect())
    }

    async fn query(&self, query: &Query) -> Result<Vec<Row>> {
        self.pages(query, None).await?.into_iter().map(item::read).collect()
    }

    async fn query_index(&self, query: &Query) -> Result<Vec<IndexEntry>> {
        self.pages(query, Some(INDEX)).await?.into_iter().map(item::read_index_entry).collect()
    }

    async fn write(&self, write: Write) -> Result<Outcome> {
        for tried in 0..TRIES {
            let (expression, values) = item::condition(&write);
            let judged = match &write {
                Write::Put(row, _) => {
                    let put = self.client.put_item().table_name(&self.name).set_item(Some(item::write(row)));
                    let put =
                        put.set_condition_expression(expression).set_expression_attribute_values(values);
                    judge("PutItem", self.call(put.send()).await)?.map(outcome)
                }
                Write::Delete(key, _) => {
                    let delete =
                        self.client.delete_item().table_name(&self.name).set_key(Some(item::key(key)));
                    let delete =
                        delete.set_condition_expression(expression).set_expression_attribute_values(values);
                    judge("DeleteItem", self.call(delete.send()).await)?.map(outcome)
                }
                Write::Check(..) => return self.transact(vec![write]).await,
            };
            match judged {
                Some(outcome) => return Ok(outcome),
                None => back_off(tried).await,
            }
        }
        Err(gave_up("A write"))
    }

    async fn transact(&self, writes: Vec<Write>) -> Result<Outcome> {
        for tried in 0..TRIES {
            let parts = writes.iter().map(|write| self.part(write)).collect();
            let Err(error) =
                self.call(self.client.transact_write_items().set_transact_items(Some(parts)).send()).await
            else {
                return Ok(Outcome::Done);
            };
            let reasons = match error.as_service_error() {
                Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) => {
                    cancelled.cancellation_reasons()
                }
                _ => &[],
            };
            let has = |codes: &[&str]| {
                reasons.iter().filter_map(|reason| reason.code()).any(|code| codes.contains(&code))
            };
            if has(&["ConditionalCheckFailed"]) {
                return Ok(Outcome::Conflict);
            }
            if !has(&["TransactionConflict", "ThrottlingError", "ProvisionedThroughputExceeded"]) {
                return Err(failed("TransactWriteItems", error));
            }
            back_off(tried).await;
        }
        Err(gave_up("TransactWriteItems"))
    }

    async fn delete_many(&self, keys: Vec<Key>) -> Result<()> {
        try_join_all(keys.chunks(WRITE_BATCH).map(|batch| self.delete_batch(batch))).await.map(drop)
    }

    /// An update cannot take a maximum, so it tries each side of the floor in turn.
    async fn add(&self, addition: Addition) -> Result<u64> {
        let Addition { key, floor, amount, expires } = addition;
        let sides = [
            ("n + :by", "n >= :floor", i128::from(amount)),
            (":by", "attribute_not_exists(n) OR n < :floor", i128::from(floor) + i128::from(amount)),
        ];
        for (value, condition, by) in sides.into_iter().cycle().take(TRIES as usize) {
            let update = self
                .client
                .update_item()
                .table_name(&self.name)
                .set_key(Some(item::key(&key)))
                .update_expression(format!("SET n = {value}, expires = :expires"))
                .condition_expression(condition)
                .expression_attribute_values(":by", number(by))
                .expression_attribute_values(":floor", number(floor))
                .expression_attribute_values(":expires", number(expires.seconds()))
                .return_values(ReturnValue::AllNew);
            if let Some(Ok(answer)) = judge("UpdateItem", self.call(update.send()).await)?
                && let Some(value) = answer.attributes.and_then(|item| item::read_number(&item, "n"))
            {
                return Ok(value);
            }
        }
        Err(gave_up("UpdateItem"))
    }
}
