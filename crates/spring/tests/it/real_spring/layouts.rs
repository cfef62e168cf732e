//! Random layouts of files, variables and arguments. Each value is unique, so it shows its source.

use fastrand::Rng;

use crate::host::Host;

/// Each key as it is read, its spellings in a file, and its spellings as a variable.
const TEXTS: [(&str, [&str; 3], [&str; 3]); 4] = [
    ("cache.a", ["cache.a", "Cache.A", "cache.a"], ["CACHE_A", "cache_a", "cache.a"]),
    ("cache.b", ["cache.b"; 3], ["CACHE_B"; 3]),
    (
        "cache.expiry-sec",
        ["cache.expiry-sec", "cache.expiry_sec", "cache.expirySec"],
        ["CACHE_EXPIRYSEC", "CACHE_EXPIRY_SEC", "cache_expirysec"],
    ),
    (
        "storage.redis.my-app.host",
        ["storage.redis.my-app.host", "storage.redis.myApp.host", "storage.redis.my_app.HOST"],
        ["STORAGE_REDIS_MYAPP_HOST", "STORAGE_REDIS_MY_APP_HOST", "STORAGE_REDIS_MYAPP_HOST"],
    ),
];
const LIST: &str = "cache.secondary-uris";

const FOLDERS: [&str; 8] = ["", "", "", "config/", "config/", "config/x/", "config/y/", "etc/"];
const STEMS: [&str; 6] =
    ["application", "application", "application", "application", "more", "pbc"];
const EXTENSIONS: [&str; 7] = ["yaml", "yaml", "yml", "yml", "properties", "properties", "xml"];
const PROFILES: [&str; 6] = ["dev", "aws", "eu", "us", "default", "all"];
const CONDITIONS: [&str; 9] =
    ["dev", "eu", "us", "default", "!eu", "eu & !us", "us | aws", "dev, eu", "!(eu | dev) & all"];
const LOCATIONS: [&str; 17] = [
    "optional:more.yaml",
    "optional:more.properties",
    "optional:file:./more.yml",
    "optional:../more.yaml",
    "optional:etc/",
    "optional:file:etc/",
    "optional:file:./config/*/",
    "optional:config/*/more.yml",
    "optional:file:./etc/;optional:file:./config/",
    "optional:file:secret[.yaml]",
    "optional:configtree:tree/",
    "optional:configtree:./trees/*/",
    "optional:classpath:/",
    "optional:file:./",
    "optional:file:${user.dir}/${PLACE:etc}/",
    "etc/",
    "configtree:tree/",
];
const PLACEHOLDERS: [&str; 10] = [
    "${cache.b:none}",
    "${cache.default}",
    "${cache.expiry-sec:}",
    "${cache.expirySec:other}",
    "${REGION:${cache.b:deep}}",
    "${region:x:y}",
    "${host.name:unnamed}",
    "${cache.${WHICH:b}:nested}",
    "${REGION}",
    "${a b}${",
];

pub(super) fn bindings() -> Vec<(&'static str, &'static str)> {
    TEXTS.iter().map(|(key, ..)| (*key, "text")).chain([(LIST, "list")]).collect()
}

type Pairs = Vec<(String, String)>;

pub(super) struct Generator {
    random: Rng,
    values: usize,
}

impl Generator {
    pub(super) fn new(seed: u64) -> Self {
        Self { random: Rng::with_seed(seed), values: 0 }
    }

    fn one_in(&mut self, times: usize) -> bool {
        self.random.usize(..times) == 0
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn several(&mut self, choices: &[&'static str]) -> String {
        let count = self.random.usize(1..=3);
        (0..count).map(|_| self.pick(choices)).collect::<Vec<_>>().join(",")
    }

    fn value(&mut self) -> String {
        self.values += 1;
        match self.random.usize(..20) {
            0 => String::new(),
            1..4 => format!("v{}", self.values) + self.pick(&PLACEHOLDERS),
            _ => format!("v{}", self.values),
        }
    }

    /// Some of the keys that are compared. Each is set once in `rarity` times.
    fn settings(&mut self, rarity: usize, as_variables: bool) -> Pairs {
        let mut pairs = Vec::new();
        for (_, in_file, variable) in &TEXTS {
            if self.one_in(rarity) {
                let name = self.pick(if as_variables { variable } else { in_file });
                pairs.push((name.into(), self.value()));
            }
        }
        let name = |index: Option<usize>| match (as_variables, index) {
            (true, None) => "CACHE_SECONDARY_URIS".into(),
            (true, Some(index)) => format!("CACHE_SECONDARYURIS_{index}_"),
            (false, None) => "cache.secondary_uris".into(),
            (false, Some(index)) => format!("cache.secondaryUris[{index}]"),
        };
        match self.random.usize(..3 * rarity) {
            0 => pairs.push((name(None), format!("{}, {}", self.value(), self.value()))),
            1 => {
                pairs.extend((0..self.random.usize(1..3)).map(|at| (name(Some(at)), self.value())))
            }
            _ => {}
        }
        pairs
    }

    fn profile_keys(&mut self, rarity: usize) -> Pairs {
        let keys = ["active", "active", "include", "default", "group.all", "group.eu"];
        let mut pairs = Pairs::new();
        for key in keys.map(|key| format!("spring.profiles.{key}")) {
            if self.one_in(rarity) && pairs.iter().all(|(taken, _)| *taken != key) {
                pairs.push((key, self.several(&PROFILES)));
            }
        }
        pairs
    }

    fn document(&mut self, is_first: bool, is_for_profile: bool) -> Pairs {
        let mut pairs = self.settings(3, false);
        let has_condition = self.one_in(if is_first { 8 } else { 2 });
        if has_condition && self.one_in(4) {
            pairs.push(("spring.config.activate.on-cloud-platform".into(), "kubernetes".into()));
        } else if has_condition {
            pairs.push(("spring.config.activate.on-profile".into(), self.pick(&CONDITIONS).into()));
        }
        // Spring refuses these keys in a conditional place.
        pairs.extend(self.profile_keys(if has_condition || is_for_profile { 500 } else { 15 }));
        if self.one_in(3) {
            let optional = &LOCATIONS[..LOCATIONS.len() - 2];
            let choices = if self.one_in(8) { &LOCATIONS } else { optional };
            pairs.push(("spring.config.import".into(), self.several(choices)));
        }
        pairs
    }

    fn file(&mut self, extension: &str, is_for_profile: bool) -> String {
        let count = if extension == "xml" { 1 } else { self.random.usize(1..=3) };
        let documents = (0..count).map(|index| self.document(index == 0, is_for_profile));
        let line = |(key, value): (String, String)| match extension {
            "properties" => format!("{key}={value}\n"),
            "xml" => format!("<entry key='{key}'>{}</entry>\n", value.replace('&', "&amp;")),
            _ => format!("'{key}': '{value}'\n"),
        };
        let texts: Vec<String> = documents.map(|it| it.into_iter().map(line).collect()).collect();
        match extension {
            "properties" => texts.join("#---\n"),
            "xml" => format!(
                "<!DOCTYPE properties SYSTEM 'http://java.sun.com/dtd/properties.dtd'>\n\
                 <properties>\n{}</properties>\n",
                texts[0]
            ),
            _ => texts.join("---\n"),
        }
    }

    fn files(&mut self) -> Pairs {
        let mut files = Vec::new();
        for _ in 0..self.random.usize(1..20) {
            let profile = self.one_in(3).then(|| format!("-{}", self.pick(&PROFILES)));
            let extension = self.pick(&EXTENSIONS);
            let text = self.file(extension, profile.is_some());
            let folder = self.pick(&FOLDERS);
            let stem = self.pick(&STEMS);
            files
                .push((format!("{folder}{stem}{}.{extension}", profile.unwrap_or_default()), text));
        }
        for name in ["secret", "secret-eu"] {
            if self.one_in(2) {
                files.push((name.into(), self.file("yaml", name != "secret")));
            }
        }
        for tree in ["tree/", "trees/1/", "trees/2/", "trees/..data/"] {
            for (key, value) in self.settings(5, false) {
                let name = if self.one_in(2) { key.replacen('.', "/", 1) } else { key };
                files.push((format!("{tree}{name}"), value + self.pick(&["", "\n", "\r\n"])));
            }
        }
        files.extend(self.one_in(2).then(|| ("etc/".into(), String::new())));
        files
    }

    pub(super) fn host(&mut self) -> Host {
        let mut host = Host {
            files: self.files(),
            variables: self.settings(15, true),
            arguments: self.settings(25, false),
            system_properties: self.settings(25, false),
            extra_file: None,
        };
        let mut launch = self.profile_keys(5);
        for key in ["location", "additional-location", "import"] {
            if self.one_in(6) {
                launch.push((format!("spring.config.{key}"), self.several(&LOCATIONS)));
            }
        }
        for (key, values, rarity) in [
            ("spring.config.name", &["pbc", "application,pbc", "more,application"][..], 8),
            ("spring.config.on-not-found", &["ignore", "FAIL"], 10),
            ("spring.main.cloud-platform", &["kubernetes", "none"], 20),
        ] {
            launch.extend(self.one_in(rarity).then(|| (key.into(), self.pick(values).into())));
        }
        for (key, value) in launch {
            match self.random.usize(..3) {
                0 => host.arguments.push((key, value)),
                1 => host.system_properties.push((key, value)),
                _ => host.variables.push((key.to_uppercase().replace(['.', '-'], "_"), value)),
            }
        }
        if self.one_in(10) {
            let pairs = self.settings(4, false).into_iter().chain(self.profile_keys(8));
            let object = pairs.map(|(key, value)| (key, value.into())).collect();
            host = host.variable(
                "SPRING_APPLICATION_JSON",
                &serde_json::Value::Object(object).to_string(),
            );
        }
        for (name, value) in
            [("REGION", "west"), ("HOSTNAME", "pod"), ("WHICH", "a"), ("PLACE", "config")]
        {
            host.variables.extend(self.one_in(3).then(|| (name.into(), value.into())));
        }
        if self.one_in(3) {
            host = host.variable("ADS_SERVICE_HOST", "h").variable("ADS_SERVICE_PORT", "1");
        }
        host
    }
}
