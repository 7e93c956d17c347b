//! A scheme verifies what it signs, whatever the layout of its header.

use hookwright_signing::{Algorithm, Encoding, Layout, Part, Rejection, Request, Scheme, TimeFormat};

#[test]
fn a_header_verifies_even_if_its_layout_is_ambiguous_without_lengths_and_positions() {
    for (template, separator) in [
        // The text after a placeholder also occurs inside its value.
        ("t={timestamp},v1={signature}0", Some(",")),
        ("{timestamp}:{signature}", None),
        ("{signature}={timestamp}", None),
        // One field's shape also fits another field's text.
        ("{timestamp},{signature}", Some(",")),
        ("{signature} 1 {timestamp}", Some(" ")),
    ] {
        for algorithm in
            [Algorithm::HmacSha1, Algorithm::HmacSha256, Algorithm::HmacSha512, Algorithm::Ed25519]
        {
            for encoding in [Encoding::Hex, Encoding::UpperHex, Encoding::Base64, Encoding::Base64Url] {
                let scheme = Scheme {
                    algorithm,
                    encoding,
                    text: vec![Part::Timestamp, Part::Body],
                    layout: Layout::parse(template, separator).unwrap(),
                    time_format: TimeFormat::Rfc3339,
                    ..Scheme::standard()
                };
                let unsigned = Request { headers: &[], body: b"{}" };
                let header = scheme.sign(&["new", "old"], &unsigned, "2026-01-31T09:05:00Z").unwrap();
                let signed = Request { headers: &[("webhook-signature", &header)], ..unsigned };
                let verify = |secret| scheme.verify(secret, &signed, Some(1_769_850_300));
                assert_eq!(verify("new"), Ok(()), "{header}");
                assert_eq!(verify("old").is_ok(), separator.is_some(), "{header}");
                assert_eq!(verify("another"), Err(Rejection::Mismatch), "{header}");
            }
        }
    }
}
