//! A host that uses rustls with its default features, beside ours.

#[test]
#[cfg_attr(
    feature = "aerospike",
    ignore = "the Aerospike client adds a second provider; scripts/check-features runs this without it"
)]
#[allow(deprecated, reason = "hosts and their libraries still call it")]
fn rustls_finds_one_provider() {
    let builder = rustls::ClientConfig::builder();
    assert!(!builder.crypto_provider().cipher_suites.is_empty());
}
