//! Signs and verifies webhooks. It does no I/O and reads no clock, so a receiver can depend on it.
//!
//! A [`Scheme`] says what is signed, with which key, and how the signature is written in a header.
//! [`Scheme::standard`] is Standard Webhooks; any other is built from the scheme's public fields.
//!
//! ```
//! use hookwright_signing::{Request, Scheme};
//!
//! let request = Request {
//!     headers: &[
//!         ("webhook-id", "msg_p5jXN8AQM9LWM0D4loKWxJek"),
//!         ("webhook-timestamp", "1614265330"),
//!         ("webhook-signature", "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="),
//!     ],
//!     body: br#"{"test": 2432232314}"#,
//! };
//! let now = 1_614_265_331; // Unix seconds
//! Scheme::standard().verify("whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", &request, Some(now))?;
//! # Ok::<(), hookwright_signing::Rejection>(())
//! ```
//!
//! For RSA, ECDSA, JWTs, signed URLs, forms and signatures inside the body, see [`verifier`].

mod algorithm;
pub mod jwt;
mod key;
mod layout;
mod method;
mod private_key;
mod public_key;
mod scheme;
mod transform;
pub mod verifier;
mod verify;

pub use algorithm::{Algorithm, Encoding};
pub use key::{KeyFormat, public_key};
pub use layout::{Field, Layout, LayoutError, Slot};
pub use method::Method;
pub use private_key::{KeyError, PrivateKey};
pub use public_key::{KeyType, PublicKey};
pub use scheme::{Part, Request, Scheme, TimeFormat};
pub use transform::{Digest, Transform};
pub use verify::Rejection;
