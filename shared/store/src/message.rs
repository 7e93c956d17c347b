//! A wake as it travels through a queue or waits in a schedule. This is part of the stored format.

use hookwright_model::{FORMAT, Pointer, Time};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// Messages have not changed since format 1, so the previous release can still handle them during a deploy.
const MESSAGE_FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Message {
    #[serde(flatten)]
    pub pointer: Pointer,
    /// When the attempt is due. Only a schedule's message has this, because a schedule fires early.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<Time>,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    v: u32,
    #[serde(flatten)]
    message: T,
}

impl Message {
    pub fn write(&self) -> String {
        serde_json::to_string(&Versioned { v: MESSAGE_FORMAT, message: self })
            .expect("a message has only string keys")
    }

    pub fn read(text: &str) -> Result<Self> {
        match serde_json::from_str::<Versioned<Option<Self>>>(text) {
            Ok(Versioned { v, .. }) if v > FORMAT => Err(Error::TooNew(v)),
            Ok(Versioned { message: Some(message), .. }) => Ok(message),
            _ => Err(Error::Unreadable("the message does not point to a delivery".into())),
        }
    }
}
