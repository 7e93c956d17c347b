//! Profiles: the contract that receivers see, as data.
//!
//! A [`Source`] is what someone wrote. Laid over the profile that it `extends`, it gives
//! [`Settings`], which are complete and are what is stored. A [`Profile`] is settings that have been
//! checked and made ready to render requests.

mod catalogue;
mod check;
mod guide;
mod presets;
mod render;
mod settings;
mod snippets;
mod source;
mod template;

use std::fmt;
use std::str::FromStr;

use hookwright_signing::Scheme;

pub use catalogue::Entry;
pub use presets::{Preset, preset, presets};
pub use render::{Occasion, Rendered, Signing, Subject, also_sign_scheme};
pub use settings::{Algorithm, Disable, Ids, Retry, Secret, Settings, Signature, Webhooks};
pub use source::{ProfileError, Source, Syntax};
use template::Template;

pub use crate::compat::profile::*;
use crate::{ProfileName, Uid};

/// A checked contract.
pub struct Profile {
    pub settings: Settings,
    pub scheme: Scheme,
    pub catalogue: Vec<Entry>,
    body: Template,
    headers: Vec<(String, Template)>,
}

/// Names settings that never change, so that an edit cannot reach a delivery under way.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Revision {
    Preset(ProfileName),
    /// The digest of an operator's profile as it once was.
    Stored(Uid),
}

impl Default for Revision {
    fn default() -> Self {
        Self::Preset(ProfileName::default())
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Preset(name) => name.fmt(f),
            Self::Stored(digest) => write!(f, "@{digest}"),
        }
    }
}

impl FromStr for Revision {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.strip_prefix('@') {
            Some(digest) => digest.parse().map(Self::Stored),
            None => text.parse().map(Self::Preset),
        }
    }
}

crate::serde_as_text!(Revision);
