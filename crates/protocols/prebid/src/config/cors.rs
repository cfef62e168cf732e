/// Which pages may call the public service from a browser.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Cors {
    /// Any, with credentials, as in Prebid Cache Go.
    #[default]
    AnyOrigin,
    /// No CORS header is sent.
    Off,
    /// Those that the rules admit, as in Prebid Cache Java. Any other origin gets 403.
    Rules(CorsRules),
}

/// Spring's CORS settings. The defaults are Prebid Cache Java's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CorsRules {
    /// The paths that the rules cover. `*` is any text, and a final `/**` also covers the path
    /// before it. Default `/cache/**`.
    pub paths: String,
    /// Origins such as `https://*.example.com` or `http://localhost:[*]`. Default `*`.
    pub origins: Vec<String>,
    /// Methods, or `*`. Default `GET` and `POST`.
    pub methods: Vec<String>,
    /// Whether a request may carry cookies, as those of Prebid.js do. Default: yes.
    pub credentials: bool,
}

impl Default for CorsRules {
    fn default() -> Self {
        Self {
            paths: "/cache/**".into(),
            origins: vec!["*".into()],
            methods: vec!["GET".into(), "POST".into()],
            credentials: true,
        }
    }
}
