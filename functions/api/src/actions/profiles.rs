//! Managing custom profiles. An edit creates a new revision of the profile and of every profile that extends it.

use std::collections::VecDeque;
use std::sync::Arc;

use axum::http::StatusCode;
use hookwright_model::profile::{ProfileError, Settings, Source, preset, presets};
use hookwright_model::text::suggest;
use hookwright_model::{Profile, ProfileName, Revision};
use hookwright_store::{ProfileHead, ProfileHeads};

use crate::{Api, Problem, Result};

/// An edit is one transaction, and a DynamoDB transaction holds at most 100 rows.
const MAX_PROFILES_PER_EDIT: usize = 99;

/// The current state of a profile. `head` is `None` for a preset, and for a profile that is not stored yet.
pub struct ProfileRecord {
    pub name: ProfileName,
    pub head: Option<ProfileHead>,
    pub source: Source,
    pub profile: Arc<Profile>,
}

impl From<ProfileError> for Problem {
    fn from(error: ProfileError) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error.to_string())
    }
}

pub(super) fn require_custom(name: &ProfileName) -> Result<()> {
    match preset(name) {
        Some(_) => Err(Problem::conflict(format!(
            "`{name}` is a preset and cannot be changed; create a profile that `extends` it."
        ))),
        None => Ok(()),
    }
}

impl Api {
    pub(crate) async fn profile_heads(&self) -> Result<ProfileHeads> {
        Ok(self.store().profile_heads().await?)
    }

    pub(crate) async fn profile_record(
        &self,
        heads: &ProfileHeads,
        name: &ProfileName,
    ) -> Result<ProfileRecord> {
        let (head, source, profile) = match (preset(name), heads.head(name)) {
            (Some(preset), _) => (None, preset.source(), preset.profile().clone()),
            (None, Some(head)) => (
                Some(head.clone()),
                self.store().source(head).await?,
                self.store().revision(&Revision::Stored(head.digest)).await?,
            ),
            (None, None) => return Err(Problem::missing("profile", name)),
        };
        Ok(ProfileRecord { name: name.clone(), head, source, profile })
    }

    pub(crate) async fn apply_profile(&self, name: &ProfileName, source: &Source) -> Result<ProfileRecord> {
        require_custom(name)?;
        let mut retries = self.store().retries();
        loop {
            let heads = self.store().profile_heads().await?;
            let parent = self.parent(&heads, name, source).await?;
            let affected = self.resolve_with_descendants(&heads, name, source, parent).await?;
            let mut changed = Vec::new();
            for record in &affected {
                // The key is stored first, so that no delivery can find the profile without one.
                self.ensure_profile_key(&record.name, &record.profile).await?;
                changed.push(self.revise(&heads, record).await?);
            }
            let head = changed.first().cloned();
            changed.retain(|head| heads.head(&head.name) != Some(head));
            if changed.is_empty() || self.store().save_heads(&heads, &changed).await?.is_done() {
                return affected
                    .into_iter()
                    .next()
                    .map(|own| ProfileRecord { head, ..own })
                    .ok_or_else(Problem::contended);
            }
            retries.back_off().await?;
        }
    }

    /// Refuses whatever [`Api::apply_profile`] would refuse, but stores nothing.
    pub(crate) async fn check_profile(&self, name: &ProfileName, source: &Source) -> Result<ProfileRecord> {
        require_custom(name)?;
        let heads = self.store().profile_heads().await?;
        let parent = self.parent(&heads, name, source).await?;
        let own = self.resolve_with_descendants(&heads, name, source, parent).await?.swap_remove(0);
        Ok(ProfileRecord { head: heads.head(name).cloned(), ..own })
    }

    async fn parent(
        &self,
        heads: &ProfileHeads,
        name: &ProfileName,
        source: &Source,
    ) -> Result<Option<Arc<Profile>>> {
        let Some(parent) = &source.extends else { return Ok(None) };
        let ancestors = std::iter::successors(Some(parent), |name| heads.head(name)?.extends.as_ref());
        if let Some(length) = ancestors.clone().position(|ancestor| ancestor == name) {
            let cycle: Vec<_> =
                [name].into_iter().chain(ancestors.take(length + 1)).map(ProfileName::as_str).collect();
            return Err(source
                .error_at(
                    &["extends"],
                    format!("this makes a cycle ({}); extend another profile", cycle.join(" → ")),
                )
                .into());
        }
        if preset(parent).is_none() && heads.head(parent).is_none() {
            let known =
                presets().iter().map(|preset| &preset.name).chain(heads.all.iter().map(|head| &head.name));
            let advice = suggest(parent.as_str(), known.map(ProfileName::as_str));
            return Err(source
                .error_at(&["extends"], format!("there is no profile `{parent}`; {advice}"))
                .into());
        }
        Ok(Some(self.profile_record(heads, parent).await?.profile))
    }

    /// Resolves the profile and then every profile that extends it, directly or indirectly. The profile itself is
    /// first.
    async fn resolve_with_descendants(
        &self,
        heads: &ProfileHeads,
        name: &ProfileName,
        source: &Source,
        parent: Option<Arc<Profile>>,
    ) -> Result<Vec<ProfileRecord>> {
        let mut affected = Vec::new();
        let mut waiting = VecDeque::from([(name.clone(), source.clone(), parent)]);
        while let Some((current, source, parent)) = waiting.pop_front() {
            let inherited: Option<&Settings> = parent.as_ref().map(|parent| &parent.settings);
            let profile = Arc::new(source.resolve(inherited).map_err(|error| match current == *name {
                true => Problem::from(error),
                false => {
                    Problem::conflict(format!("This would break `{current}`, which extends it: {error}"))
                }
            })?);
            for child in heads.all.iter().filter(|head| head.extends.as_ref() == Some(&current)) {
                waiting.push_back((
                    child.name.clone(),
                    self.store().source(child).await?,
                    Some(profile.clone()),
                ));
            }
            affected.push(ProfileRecord { name: current, head: None, source, profile });
            if affected.len() > MAX_PROFILES_PER_EDIT {
                return Err(Problem::conflict(
                    "An edit can affect at most 99 profiles through `extends`; make some of them extend a copy.",
                ));
            }
        }
        Ok(affected)
    }

    /// Stores the profile's revision, and returns the head that would make it current.
    async fn revise(&self, heads: &ProfileHeads, record: &ProfileRecord) -> Result<ProfileHead> {
        let digest = self.store().add_revision(&record.source, &record.profile.settings).await?;
        let (before, now) = (heads.head(&record.name), self.store().now());
        Ok(before.filter(|before| before.digest == digest).cloned().unwrap_or_else(|| ProfileHead {
            name: record.name.clone(),
            number: before.map_or(1, |before| before.number + 1),
            digest,
            extends: record.source.extends.clone(),
            mount: record.profile.settings.webhooks.mount.clone(),
            created_at: before.map_or(now, |before| before.created_at),
            updated_at: now,
        }))
    }

    pub(crate) async fn delete_profile(&self, name: &ProfileName) -> Result<()> {
        require_custom(name)?;
        let in_use =
            |user: String| Problem::conflict(format!("`{name}` is in use by {user}; change that first."));
        let mut retries = self.store().retries();
        loop {
            let heads = self.store().profile_heads().await?;
            heads.head(name).ok_or_else(|| Problem::missing("profile", name))?;
            if let Some(child) = heads.all.iter().find(|head| head.extends.as_ref() == Some(name)) {
                return Err(in_use(format!("the profile `{}`, which extends it", child.name)));
            }
            match self.store().delete_profile(&heads, name).await? {
                Ok(outcome) if outcome.is_done() => return Ok(()),
                Ok(_) => {}
                Err((tenant, None)) => return Err(in_use(format!("the tenant `{tenant}`"))),
                Err((tenant, Some(webhook))) => {
                    return Err(in_use(format!("the webhook `{webhook}` of the tenant `{tenant}`")));
                }
            }
            retries.back_off().await?;
        }
    }
}
