//! Settings files, and the sizes, times, addresses and URLs in them.

use std::path::Path;

use writeonce_cli::settings::Settings;
use writeonce_core::config::{Address, StoreUrl, parse_duration, parse_size};
use writeonce_core::{Error, Result};
use writeonce_spring::{ExtraFile, Launch, Program, SpringDuration};

use crate::{Target, owned};

/// Sizes, durations, addresses and store URLs.
pub const SIZES: Target = Target::new(words, |data| word(&String::from_utf8_lossy(data)));
/// A letter for the format, and then a file. YAML's aliases may expand to 16 MiB, which is copied.
pub const CONFIG: Target = Target { spare_bytes: 128 << 20, ..Target::new(files, file) };

fn words() -> Vec<Vec<u8>> {
    owned(&[
        " 512 MiB",
        "18446744073709551615",
        "250ms",
        "[::1]:80",
        "db-1.example:6379",
        "memcached://app:p%2F@a,%2Frun%2Fm.sock?max_item_size=1M&tls&connect_timeout=5s",
        "ignite://a:8080/ads?transport=thin",
        "s3://bucket/prefix?region=r&max_bytes=1T",
        "disk:///srv/a%20b?max_bytes=10G&fsync",
    ])
}

fn word(text: &str) -> bool {
    let size = parse_size(text).inspect(|&size| {
        assert_eq!(parse_size(&size.to_string()).unwrap(), size);
    });
    let time = parse_duration(text).inspect(|&time| {
        assert_eq!(parse_duration(&format!("{}ms", time.as_millis())).unwrap(), time);
    });
    let address = Address::parse(text, 1).inspect(|address| {
        assert_eq!(&Address::parse(&address.to_string(), 2).unwrap(), address);
    });
    let url = text.parse::<StoreUrl>().inspect(|url| {
        assert!(!url.to_string().contains(char::is_control));
        // Nothing connects here.
        let _ = writeonce_disk::DiskConfig::from_url(url.clone());
        let _ = writeonce_ignite::IgniteConfig::from_url(url.clone());
        let _ = writeonce_memcached::MemcachedConfig::from_url(url.clone());
        let _ = writeonce_memory::MemoryConfig::from_url(url.clone());
        let _ = writeonce_s3::S3Config::from_url(url.clone());
    });
    size.is_ok() || time.is_ok() || address.is_ok() || url.is_ok()
}

fn files() -> Vec<Vec<u8>> {
    let yaml = "a: &x {b: 0x1f, c: [on, 'two']}\ncache:\n  <<: *x\n  d: |\n    ${cache.b:5}\n";
    let profiles = "spring.profiles.active: p\n---\nspring.profiles: p & !q\ncache.b: PT1S\n";
    let utf16 = "\u{feff}a:\r\n  b: 1\r\n".encode_utf16().flat_map(u16::to_le_bytes);
    let mut files = owned(&[
        &*format!("y{yaml}"),
        &format!("y{profiles}"),
        r#"j{"a":{"b":1.5,"c":["x",null]},"cache.d":"k=v,l=w"}"#,
        "t[a]\nb = \"${HOME:-1G}\"\nc = [1, true]\n",
        "pcache.c[0]=a\\:b\n#---\na.b: 010\n",
        "x<properties><entry key='cache.b'>a&amp;b</entry></properties>",
        "iann:$apr1$NJyuLbsB$BfXDRqNU.KjxlJIfF3wVh/\n",
        "i[a]\nexport b = \"x\" # note\n",
    ]);
    files.push([b'y'].into_iter().chain(utf16).collect());
    files
}

fn file(data: &[u8]) -> bool {
    thread_local!(static FOLDER: tempfile::TempDir = tempfile::tempdir().unwrap());
    let (extension, text) = match data {
        [b'y', text @ ..] => ("yaml", text),
        [b'j', text @ ..] => ("json", text),
        [b't', text @ ..] => ("toml", text),
        [b'p', text @ ..] => ("properties", text),
        [b'i', text @ ..] => ("ini", text),
        [b'x', text @ ..] => ("xml", text),
        _ => return false,
    };
    // `spring.config.import` would read whatever file of this machine an input names.
    let letters = text.iter().filter(|byte| byte.is_ascii_alphabetic());
    if letters
        .map(|&byte| char::from(byte.to_ascii_lowercase()))
        .collect::<String>()
        .contains("import")
    {
        return false;
    }
    let path = FOLDER.with(|folder| folder.path().join(format!("config.{extension}")));
    std::fs::write(&path, text).unwrap();
    let is_read = |loaded: Result<Settings>| match loaded {
        Ok(settings) => {
            read_every_way(&settings);
            let tokens = settings.token_file("a", &path).unwrap_or_default();
            assert!(tokens.iter().all(|token| !token.expose().is_empty()));
            true
        }
        Err(Error::Config(_)) => false,
        Err(other) => panic!("{other:?}"),
    };
    let readings = loadings(&path).map(is_read);
    std::fs::remove_file(path).unwrap();
    readings.contains(&true)
}

fn loadings(path: &Path) -> [Result<Settings>; 3] {
    const PROGRAM: Program =
        Program { sections: &["cache", "spring"], prefix: "APP_", class_path: &[] };
    let extra_file = Some(ExtraFile { path: path.into(), is_for_viper: false, is_only: true });
    let as_spring = PROGRAM.resolve(&Launch { extra_file, ..Launch::default() });
    [
        Settings::load(Some(path), "APP_", []),
        as_spring.map(|environment| Settings::new(environment.sources, PROGRAM.sections)),
        Settings::from_toml(path, |_| None),
    ]
}

fn read_every_way(settings: &Settings) {
    for key in ["a", "a.b", "a.c", "cache.b", "cache.c", "cache.d"] {
        let _ = (settings.string(key), settings.bool(key), settings.integer(key, 0..=u16::MAX));
        let _ = (settings.float(key, 0.0..=1.0), settings.size(key), settings.duration(key));
        let _ =
            (settings.list(key), settings.spring_duration(key), settings.listen_address(key, 1));
    }
    settings.guard(&["a.b", "cache"]);
    let _ = (settings.map("cache.d"), settings.names("cache", &["b"]), settings.finish());
}
