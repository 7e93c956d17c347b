//! How a receiver learns each placeholder of a template, for the customers' documentation.

use hookwright_signing::verifier::Term;

use super::locate::Locations;
use crate::profile::Profile;
use crate::profile::compile::{Handshake, Signer};
use crate::profile::template::Template;

impl Profile {
    pub(in crate::profile) fn explained_signed_text(&self, signer: &Signer) -> Vec<(String, Term)> {
        explained(&Locations::new(self, None, Some(signer)), [&signer.text].into_iter())
    }

    pub(in crate::profile) fn explained_placeholders<'a>(
        &self,
        handshake: Option<&Handshake>,
        templates: impl Iterator<Item = &'a Template>,
    ) -> Vec<(String, Term)> {
        explained(&Locations::new(self, handshake, None), templates)
    }
}

/// Each placeholder once, as it is written. One whose place in a request is not fixed is left out.
fn explained<'a>(
    locations: &Locations,
    templates: impl Iterator<Item = &'a Template>,
) -> Vec<(String, Term)> {
    let mut terms = indexmap::IndexMap::new();
    for slot in templates.flat_map(Template::placeholders) {
        terms.extend(locations.term(slot, None).map(|term| (slot.to_string(), term)));
    }
    terms.into_iter().collect()
}
