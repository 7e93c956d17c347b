//! Turning a profile's templates into verifiers.

use hookwright_signing::verifier::{Carrier, Check, Location, Signature, Signed, Timestamp, Verifier};

use super::locate::{Locations, Sent, readable};
use super::skeleton::{Node, parts_of, slots};
use crate::Time;
use crate::profile::Profile;
use crate::profile::compile::{Handshake, Signer};
use crate::profile::settings::{HandshakeSignature, WhichSecret};
use crate::profile::template::{Format, Placeholder, Source};

pub(in crate::profile) struct Proof<'a> {
    pub kind: ProofKind<'a>,
    /// The error is a placeholder whose place in a request is not fixed.
    pub verifier: Result<Verifier, String>,
}

#[derive(Clone, Copy)]
pub(in crate::profile) enum ProofKind<'a> {
    Signature(&'a Signer),
    /// The secret itself, or an HMAC under it, in a header or in the body.
    Secret,
    /// A digest of the body. Anyone can compute it, so it says nothing about the sender.
    Digest,
}

impl Proof<'_> {
    pub fn signer(&self) -> Option<&Signer> {
        if let ProofKind::Signature(signer) = self.kind { Some(signer) } else { None }
    }

    /// Whether it is made with the old secret during a rotation.
    pub fn is_previous(&self) -> bool {
        self.signer().is_some_and(|signer| signer.settings.secret == WhichSecret::Previous)
    }
}

impl Profile {
    /// The proofs in a delivery, or in this handshake. The signatures come first.
    pub(in crate::profile) fn proofs<'a>(&'a self, handshake: Option<&'a Handshake>) -> Vec<Proof<'a>> {
        let is_signed =
            handshake.is_none_or(|handshake| handshake.settings.signature != HandshakeSignature::None);
        let body = handshake.map_or(&self.body, |handshake| &handshake.body);
        let is_sent = |signer: &&Signer| {
            signer.header().is_some() || body.uses(&Source::Signature(signer.name.clone()))
        };
        let signatures = self.signers.iter().filter(|_| is_signed).filter(is_sent).map(|signer| Proof {
            kind: ProofKind::Signature(signer),
            verifier: self.signature_verifier(signer, &Locations::new(self, handshake, Some(signer))),
        });
        let locations = Locations::new(self, handshake, None);
        let is_keyed =
            |slot: &Placeholder| slot.source == Source::Secret || slot.formats.contains(&Format::Hmac);
        let checked = |kind, is_wanted: &dyn Fn(&Placeholder) -> bool| {
            let check = |sent: &Sent| {
                let expected = vec![locations.term(sent.slot, Some(&sent.location))?];
                Some(Check { location: sent.location.clone(), expected })
            };
            let checks: Vec<_> =
                locations.sent.iter().filter(|sent| is_wanted(sent.slot)).filter_map(check).collect();
            (!checks.is_empty())
                .then(|| Proof { kind, verifier: Ok(Verifier { checks, ..Verifier::default() }) })
        };
        let digest = checked(ProofKind::Digest, &|slot| slot.source == Source::Body && !is_keyed(slot));
        signatures.chain(checked(ProofKind::Secret, &is_keyed)).chain(digest).collect()
    }

    fn signature_verifier(&self, signer: &Signer, locations: &Locations) -> Result<Verifier, String> {
        let is_in_own_header =
            |sent: &Sent| sent.location.carrier == Carrier::Header(signer.settings.header.clone());
        let is_in_body = |sent: &Sent| !matches!(sent.location.carrier, Carrier::Header(_));
        let sent = locations.sent.iter().find(|sent| match signer.header() {
            Some(_) => is_in_own_header(sent) && sent.slot.source == Source::Signature(None),
            None => is_in_body(sent) && sent.slot.source == Source::Signature(signer.name.clone()),
        });
        let sent = sent.ok_or("{signature}")?;
        let transforms = sent.slot.formats.iter().filter_map(|format| match format {
            Format::Transform(transform) => Some(transform.clone()),
            _ => None,
        });
        let mut verifier = Verifier::default();
        let signed = if signer.settings.claims.is_some() {
            self.add_claims(signer, locations, &mut verifier)?;
            Signed::Jwt
        } else {
            Signed::Text(locations.terms(&parts_of(&signer.text))?, signer.settings.encoding.into())
        };
        // Only a time that the signature covers prevents a replay.
        let signed_time = signer.text.placeholders().find(|slot| slot.source == Source::Timestamp);
        let times = || locations.sent.iter().filter(|sent| sent.slot.source == Source::Timestamp);
        let as_signed = times().filter(|sent| {
            signed_time.is_some_and(|slot| self.formats_of(slot) == self.formats_of(sent.slot))
        });
        let covered = times().filter(|sent| {
            signed_time.is_some()
                || is_in_own_header(sent)
                || (is_in_body(sent) && signer.text.uses(&Source::Body))
        });
        let timestamp =
            as_signed.chain(covered).find_map(|sent| self.timestamp(sent.slot, sent.location.clone()));
        verifier.timestamp = verifier.timestamp.or(timestamp);
        verifier.signature = Some(Signature {
            method: signer.method,
            key: signer.settings.key.into(),
            location: sent.location.clone(),
            signed,
            transforms: transforms.collect(),
        });
        Ok(verifier)
    }

    /// A claim is checked if the receiver can learn its value in another way.
    fn add_claims(
        &self,
        signer: &Signer,
        locations: &Locations,
        verifier: &mut Verifier,
    ) -> Result<(), String> {
        let claims = Node::of(&signer.text).ok_or("the claims")?;
        for (path, leaf) in claims.leaves() {
            let (location, parts) = (Location::new(Carrier::Claim(path)), leaf.parts());
            match (&slots(&parts)[..], locations.terms(&parts)) {
                ([(_, slot)], _) if slot.source == Source::Timestamp && parts.len() == 1 => {
                    verifier.timestamp = verifier.timestamp.take().or_else(|| self.timestamp(slot, location));
                }
                (_, Ok(expected)) => verifier.checks.push(Check { location, expected }),
                (slots, Err(unknown))
                    if slots
                        .iter()
                        .any(|(_, slot)| matches!(slot.source, Source::Body | Source::Data(_))) =>
                {
                    return Err(unknown);
                }
                (_, Err(_)) => {}
            }
        }
        Ok(())
    }

    /// Returns `None` for a format that does not give the whole time, such as a date alone.
    fn timestamp(&self, slot: &Placeholder, location: Location) -> Option<Timestamp> {
        let [Format::Time(style)] = &self.formats_of(slot)[..] else { return None };
        let example = Time::from_seconds(1_769_872_245);
        let is_whole = readable(style).seconds(&style.write(example)) == Ok(example.seconds().cast_signed());
        is_whole.then(|| Timestamp {
            location,
            style: readable(style),
            tolerance: self.settings.signature.tolerance.as_seconds(),
        })
    }
}
