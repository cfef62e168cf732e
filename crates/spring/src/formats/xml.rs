//! The XML form of a properties file.

use serde::Deserialize;

use super::{Pairs, text};

#[derive(Deserialize)]
struct Properties {
    #[serde(default)]
    entry: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    #[serde(rename = "@key")]
    key: String,
    #[serde(rename = "$text", default)]
    value: String,
}

pub(super) fn parse(xml: &str) -> Result<Pairs, String> {
    // The parser's own messages quote the text, which may hold a password.
    let properties = quick_xml::de::from_str::<Properties>(xml).ok();
    let properties = (properties.filter(|_| xml.contains("<properties")))
        .ok_or("it must be a <properties> element of <entry key=\"...\"> elements")?;
    Ok(properties.entry.into_iter().map(|entry| (entry.key, text(entry.value))).collect())
}
