//! Verifying a captured request against a profile.

use hookwright_signing::verifier::public_keys;
use hookwright_signing::{KeyError, Method, Rejection, Request};

use super::{Captured, Proof, ProofKind};
use crate::Time;
use crate::profile::Profile;
use crate::profile::compile::Handshake;
use crate::profile::template::Source;

/// What a receiver knows apart from the request.
#[derive(Clone, Copy, Default)]
pub struct ReceiverKnowledge<'a> {
    /// The webhook's secret, its public key, or both.
    pub keys: &'a [&'a str],
    /// The URL as it was registered.
    pub url: Option<&'a str>,
    pub webhook: Option<&'a str>,
    pub tenant: Option<&'a str>,
    /// Without it, the age of a timestamp is not checked.
    pub now: Option<Time>,
}

/// What was checked in a request that passed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Verified {
    pub signatures: usize,
    /// Whether the request holds the secret itself, or an HMAC under it.
    pub has_secret: bool,
    /// How many proofs need a key that was not given.
    pub skipped: usize,
}

impl Verified {
    /// It is false for a profile that does not sign, whose requests anyone could have sent.
    pub fn is_authentic(&self) -> bool {
        self.signatures > 0 || self.has_secret
    }
}

impl Profile {
    /// Whether a delivery has a signature or the secret, so that a receiver can tell who sent it.
    pub fn is_verifiable(&self) -> bool {
        self.proofs(None).iter().any(|proof| !matches!(proof.kind, ProofKind::Digest))
    }

    pub fn signs_url(&self) -> bool {
        self.signers.iter().any(|signer| signer.text.uses(&Source::WebhookUrl))
    }

    /// Every proof that the keys can check must pass. During a rotation, the signatures of either secret are enough.
    pub fn verify(&self, request: &Captured, knowledge: &ReceiverKnowledge) -> Result<Verified, Rejection> {
        self.verify_as(None, request, knowledge)
    }

    pub(super) fn verify_as(
        &self,
        handshake: Option<&Handshake>,
        request: &Captured,
        knowledge: &ReceiverKnowledge,
    ) -> Result<Verified, Rejection> {
        let (previous, current): (Vec<_>, Vec<_>) =
            self.proofs(handshake).into_iter().partition(Proof::is_previous);
        let with_current = self.verify_all(&current, request, knowledge);
        if previous.is_empty() || with_current.as_ref().is_ok_and(Verified::is_authentic) {
            return with_current;
        }
        self.verify_all(&previous, request, knowledge)
            .map_err(|rejection| with_current.err().unwrap_or(rejection))
    }

    /// The first of the keys that is not a public key for this profile.
    pub(super) fn secret_among<'a>(&self, keys: &[&'a str]) -> Option<&'a str> {
        keys.iter().copied().find(|key| !self.is_public_key(key))
    }

    fn is_public_key(&self, key: &str) -> bool {
        self.key_type().is_some_and(|own| {
            public_keys(key).is_ok_and(|keys| keys.iter().any(|key| key.key_type() == own))
        })
    }

    fn verify_all(
        &self,
        proofs: &[Proof],
        request: &Captured,
        knowledge: &ReceiverKnowledge,
    ) -> Result<Verified, Rejection> {
        let headers: Vec<_> =
            request.headers.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        let request = Request { headers: &headers, body: request.body };
        let secret = self.secret_among(knowledge.keys);
        let public_key = knowledge.keys.iter().copied().find(|key| self.is_public_key(key));
        let known = [
            ("webhook.url", knowledge.url),
            ("webhook.id", knowledge.webhook),
            ("tenant.id", knowledge.tenant),
            ("secret", secret),
        ];
        let known: Vec<_> = known.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
        let mut verified = Verified::default();
        for proof in proofs {
            let key = match proof.kind {
                ProofKind::Signature(signer) if signer.method == Method::Ed25519 => public_key.or(secret),
                ProofKind::Signature(signer) if signer.method.key_type().is_some() => public_key,
                ProofKind::Signature(_) | ProofKind::Secret => secret,
                ProofKind::Digest => Some(""),
            };
            let Some(key) = key else {
                verified.skipped += 1;
                continue;
            };
            let verifier = proof
                .verifier
                .as_ref()
                .map_err(|unknown| Rejection::MissingValue(format!("a fixed place for {unknown}")))?;
            let now = knowledge.now.map(|now| now.seconds().cast_signed());
            verifier
                .verify(key, &request, &known, now)
                .map_err(|rejection| with_whole_layout(rejection, proof))?;
            verified.signatures += usize::from(proof.signer().is_some());
            verified.has_secret |= matches!(proof.kind, ProofKind::Secret);
        }
        match (verified.is_authentic() || verified.skipped == 0, secret) {
            (true, _) => Ok(verified),
            (false, Some(key)) => {
                let found = public_keys(key).ok().and_then(|keys| Some(keys.first()?.key_type()));
                Err(Rejection::UnusableKey(found.map_or(KeyError::NotPublic, KeyError::WrongType)))
            }
            (false, None) => Err(Rejection::NotGiven("secret".into())),
        }
    }
}

/// A verifier knows only the field that it reads, and the profile can show the whole header.
fn with_whole_layout(rejection: Rejection, proof: &Proof) -> Rejection {
    match (rejection, proof.signer()) {
        (Rejection::MalformedHeader { header, .. }, Some(signer)) if header == signer.settings.header => {
            Rejection::MalformedHeader { header, expected: signer.settings.value.clone() }
        }
        (rejection, _) => rejection,
    }
}
