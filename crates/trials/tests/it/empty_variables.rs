//! An empty variable that a library reads counts as unset.

mod real_redis {
    use writeonce_testkit::redis::{Redis, Security};

    use crate::restarts::Folder;
    use crate::server::Kind;

    #[test]
    #[ignore = "needs redis-server"]
    fn tls_works_with_the_variables_for_authorities_empty() {
        let redis = Redis::start_with(&Security::strict(), "");
        let variables = [("SSL_CERT_FILE", ""), ("SSL_CERT_DIR", "")];
        for kind in Kind::ALL {
            let flag = if kind == Kind::Prebid { "--backend.url" } else { "--backend" };
            let folder = Folder::new();
            let server = folder.spawn(kind, &variables, &[&format!("{flag}={}", redis.url())]);
            server.serving().store(0..1);
        }
    }
}
