//! Lets a request's handler finish when its connection is closed, so that it is not cut off between writes.

use axum::response::Response;
use tokio_util::task::TaskTracker;

type Handler = std::pin::Pin<Box<dyn Future<Output = Response> + Send>>;

/// Runs `handler` in the caller's task. If the caller gives up, the handler continues as one of `tasks`.
pub async fn run_to_completion(handler: Handler, tasks: &TaskTracker) -> Response {
    let mut guard = SpawnOnDrop { unfinished: None, tasks };
    let response = guard.unfinished.insert(handler).await;
    guard.unfinished = None;
    response
}

struct SpawnOnDrop<'a> {
    unfinished: Option<Handler>,
    tasks: &'a TaskTracker,
}

impl Drop for SpawnOnDrop<'_> {
    fn drop(&mut self) {
        if let Some(handler) = self.unfinished.take().filter(|_| !std::thread::panicking())
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            self.tasks.spawn_on(handler, &runtime);
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn a_handler_finishes_after_its_caller_has_given_up() {
        let ((start, started), (resume, resumed)) = (oneshot::channel(), oneshot::channel());
        let ((finish, finished), tasks) = (oneshot::channel(), TaskTracker::new());
        let handler = Box::pin(async move {
            start.send(()).unwrap();
            finish.send(resumed.await.unwrap()).unwrap();
            Response::default()
        });
        tokio::select! { _ = run_to_completion(handler, &tasks) => unreachable!(), _ = started => {} }
        resume.send("finished").unwrap();
        assert_eq!(finished.await, Ok("finished"));
    }
}
