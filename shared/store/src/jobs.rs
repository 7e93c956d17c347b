//! Reading and writing background jobs.

use hookwright_model::{Job, Task, Time, Uid};

use crate::{Condition, Query, Result, Row, Store, Stored, Write, keys};

impl Store {
    /// Creates a job without storing it.
    pub fn new_job(&self, task: Task) -> Job {
        let job = Job { id: self.random.uid().at(self.now()), not_before: Time::EPOCH, task };
        Job { not_before: job.settles_at(), ..job }
    }

    /// Returns a page of jobs, oldest first.
    pub async fn jobs(&self, after: Option<Uid>, limit: usize) -> Result<Vec<Job>> {
        let query = Query::all(keys::JOBS, limit).after(after.map(|id| id.to_string()).as_deref());
        Ok(self
            .query(&query)
            .await?
            .into_iter()
            .map(|job: Stored<Job>| Job { task: job.value.task.upgrade(), ..job.value })
            .collect())
    }

    pub async fn add_job(&self, job: &Job) -> Result<()> {
        self.table.write(self.put_job(job)).await.map(drop)
    }

    /// Saves the job's progress, unless another worker has already finished and deleted it.
    pub async fn save_job(&self, job: &Job) -> Result<()> {
        self.table.write(Write::Put(self.job_row(job), Condition::Present)).await.map(drop)
    }

    pub async fn delete_job(&self, job: &Job) -> Result<()> {
        self.table.write(Write::Delete(keys::job(job.id), Condition::Any)).await.map(drop)
    }

    fn job_row(&self, job: &Job) -> Row {
        self.row(keys::job(job.id), job).stamped(job.task.needs_format_2())
    }

    pub(crate) fn put_job(&self, job: &Job) -> Write {
        Write::Put(self.job_row(job), Condition::Any)
    }
}
