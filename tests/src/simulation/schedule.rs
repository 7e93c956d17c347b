//! Running workers one step at a time, as Lambda, SQS and the clock would.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use hookwright_delivery::ReceivedMessage;
use hookwright_model::{Span, Time};
use serde_json::json;

use super::System;
use super::ledger::Role;

const VISIBILITY: Span = Span::seconds(45);
const MAX_STEPS: usize = 400_000;

/// A worker's future. It returns true if the work succeeded.
pub type Work<'a> = Pin<Box<dyn Future<Output = bool> + 'a>>;

/// A client's request. `start` is passed the number of earlier tries.
pub struct Request<'a> {
    pub at: Time,
    pub tried: u32,
    pub start: Box<dyn Fn(u32) -> Work<'a> + 'a>,
}

enum Cause<'a> {
    Request(Request<'a>),
    Message(u64),
    Rule,
}

struct Worker<'a> {
    id: usize,
    work: Work<'a>,
    cause: Cause<'a>,
    ready: Time,
}

struct Schedule<'a> {
    system: &'a System,
    requests: Vec<Request<'a>>,
    workers: Vec<Worker<'a>>,
    rule: Time,
}

/// Runs until the requests are done, and the table needs nothing more.
pub fn run<'a>(system: &'a System, requests: Vec<Request<'a>>) {
    let rule = system.ports.0.lock().now + Span::seconds(20);
    let mut schedule = Schedule { system, requests, workers: Vec::new(), rule };
    for _ in 0..MAX_STEPS {
        schedule.start_what_is_due();
        if !schedule.step() && !schedule.wait() {
            return;
        }
    }
    panic!("it never comes to rest");
}

impl<'a> Schedule<'a> {
    fn start_what_is_due(&mut self) {
        let System { deliverer, retrier, ports, .. } = self.system;
        let state = &mut *ports.0.lock();
        let mut started: Vec<(Role, Work<'a>, Cause<'a>)> = Vec::new();
        for request in self.requests.extract_if(.., |request| request.at <= state.now) {
            started.push((Role::Api, (request.start)(request.tried), Cause::Request(request)));
        }
        for (position, _) in
            state.unblocked().filter(|(_, visible)| *visible <= state.now).collect::<Vec<_>>()
        {
            let queued = &mut state.queue[position];
            let woken = ReceivedMessage {
                pointer: queued.wake.pointer,
                is_redelivery: queued.receipts > 0,
                deadline: Time::MAX,
            };
            (queued.visible, queued.receipts) = (None, queued.receipts + 1);
            started.push((Role::Delivery, Box::pin(deliverer.handle(woken)), Cause::Message(queued.number)));
        }
        if self.rule <= state.now {
            // The rule fires less often than on AWS, so that a run spends its steps where faults matter.
            self.rule = state.now + Span::minutes(1) + state.within(Span::minutes(15));
            started.push((
                Role::Retry,
                Box::pin(async { retrier.handle(&json!({"sweep": true})).await.is_ok() }),
                Cause::Rule,
            ));
        }
        for (role, work, cause) in started {
            self.workers.push(Worker {
                id: state.ledger.started(role, state.now),
                work,
                cause,
                ready: state.now,
            });
        }
    }

    /// Returns false if no worker can continue now.
    fn step(&mut self) -> bool {
        let mut state = self.system.ports.0.lock();
        let ready: Vec<_> =
            (0..self.workers.len()).filter(|position| self.workers[*position].ready <= state.now).collect();
        if ready.is_empty() {
            return false;
        }
        let position = ready[state.below(ready.len())];
        let worker = &mut self.workers[position];
        (state.ledger.worker, state.is_busy, state.asleep) = (worker.id, false, None);
        state.now = state.now + state.within(Span::millis(1));
        if state.fault("killed workers", 0.5) {
            let now = state.now;
            state.ledger.worker_ended(true, now);
            drop(state);
            self.end(position, false);
        } else if state.fault("stalled workers", 0.5) {
            worker.ready = state.now + state.within(Span::seconds(5));
            state.ledger.stalled();
        } else {
            drop(state);
            match worker.work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(is_done) => {
                    let mut state = self.system.ports.0.lock();
                    let now = state.now;
                    state.ledger.worker_ended(false, now);
                    drop(state);
                    self.end(position, is_done);
                }
                Poll::Pending => {
                    let state = self.system.ports.0.lock();
                    worker.ready = state.asleep.filter(|_| !state.is_busy).unwrap_or(state.now);
                }
            }
        }
        true
    }

    fn end(&mut self, position: usize, is_done: bool) {
        let cause = self.workers.swap_remove(position).cause;
        let state = &mut *self.system.ports.0.lock();
        match cause {
            Cause::Message(number) => {
                let position = state.queue.iter().position(|queued| queued.number == number).unwrap();
                match is_done && !state.fault("lost acknowledgements", 2.0) {
                    true => drop(state.queue.remove(position)),
                    false => state.queue[position].visible = Some(state.now + state.within(VISIBILITY)),
                }
            }
            // Most clients try again.
            Cause::Request(request) if !is_done && state.below(8) > 0 => {
                self.requests.push(Request {
                    at: state.now + state.within(Span::seconds(2)),
                    tried: request.tried + 1,
                    ..request
                });
            }
            Cause::Request(_) | Cause::Rule => {}
        }
    }

    /// Moves the clock to the next scheduled time. Returns false if there is none.
    fn wait(&mut self) -> bool {
        let state = &mut *self.system.ports.0.lock();
        let times = self
            .workers
            .iter()
            .map(|worker| worker.ready)
            .chain(self.requests.iter().map(|request| request.at));
        let next = times.chain(state.unblocked().map(|(_, visible)| visible)).min();
        let has_work = next.is_some()
            || state.ledger.awaits_attempts()
            || state.rows.keys().any(|key| key.partition == "jobs");
        if has_work {
            state.now = next.unwrap_or(Time::MAX).min(self.rule);
        }
        has_work
    }
}
