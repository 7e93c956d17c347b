//! The input's lines are five bytes that select a scheme's options, the layout of its signature header,
//! a secret, a body, and a forged signature header.
//!
//! What a scheme signs must verify, and neither another body nor the forged header may.

#![no_main]

use hookwright_signing::{
    Algorithm, Encoding, KeyFormat, Layout, Part, Rejection, Request, Scheme, TimeFormat, public_key,
};
use libfuzzer_sys::fuzz_target;

const NOW: i64 = 1_769_850_300;

const ALGORITHMS: [Algorithm; 4] =
    [Algorithm::HmacSha1, Algorithm::HmacSha256, Algorithm::HmacSha512, Algorithm::Ed25519];
const KEYS: [KeyFormat; 4] = [KeyFormat::Text, KeyFormat::Whsec, KeyFormat::Base64, KeyFormat::Hex];
const ENCODINGS: [Encoding; 4] = [Encoding::Hex, Encoding::UpperHex, Encoding::Base64, Encoding::Base64Url];
const SEPARATORS: [Option<&str>; 7] =
    [None, Some(" "), Some(","), Some(";"), Some("&"), Some("|"), Some(", ")];
const TIMES: [(TimeFormat, &str); 3] = [
    (TimeFormat::UnixSeconds, "1769850300"),
    (TimeFormat::UnixMillis, "1769850300123"),
    (TimeFormat::Rfc3339, "2026-01-31T09:05:00Z"),
];

fuzz_target!(|input: &str| {
    let mut lines = input.split('\n');
    let [options, template, secret, body, forged] = std::array::from_fn(|_| lines.next().unwrap_or_default());
    let Some(&[algorithm, key, encoding, separator, time]) = options.as_bytes().first_chunk() else { return };
    let Ok(layout) = Layout::parse(template, select(&SEPARATORS, separator)) else { return };
    let (time_format, timestamp) = select(&TIMES, time);
    let scheme = Scheme {
        algorithm: select(&ALGORITHMS, algorithm),
        key: select(&KEYS, key),
        encoding: select(&ENCODINGS, encoding),
        text: vec![Part::Timestamp, Part::Text(".".into()), Part::Body],
        header: "signature".into(),
        timestamp_header: (!layout.has_timestamp()).then(|| "timestamp".into()),
        layout,
        time_format,
        tolerance: 300,
    };
    let verify = |key: &str, signature: &str, body: &str, now: i64| {
        let headers = [("signature", signature), ("timestamp", timestamp)];
        scheme.verify(key, &Request { headers: &headers, body: body.as_bytes() }, Some(now))
    };
    // The fuzzer can copy a signature out of a comparison, but never one over this body.
    assert!(verify(secret, forged, &format!("{body}\n{forged}"), NOW).is_err());

    // HTTP removes whitespace around a header's value, so such a layout never arrives as it was written.
    if template.trim() != template {
        return;
    }
    let secrets = [secret, "the previous secret"];
    let signed = scheme.sign(&secrets, &Request { headers: &[], body: body.as_bytes() }, timestamp).unwrap();
    let signers = if scheme.layout.separator().is_some() { &secrets[..] } else { &secrets[..1] };
    for secret in signers {
        let key = if scheme.algorithm == Algorithm::Ed25519 { &public_key(secret) } else { *secret };
        assert_eq!(verify(key, &signed, body, NOW), Ok(()), "{signed}");
        assert_eq!(verify(key, &signed, &format!("{body} "), NOW), Err(Rejection::Mismatch));
        assert_eq!(
            verify(key, &signed, body, NOW + 301),
            Err(Rejection::Stale { off_by: 301, tolerance: 300 })
        );
    }
});

fn select<T: Copy>(choices: &[T], byte: u8) -> T {
    choices[usize::from(byte) % choices.len()]
}
