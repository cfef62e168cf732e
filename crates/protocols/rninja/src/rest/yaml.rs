//! JSON rewritten as block-style YAML. YAML reads JSON's scalars as they are, so this only lays
//! out the lines.

use serde_json::Value;

pub(super) fn block_style(document: &Value) -> String {
    lines(document).into_iter().map(|line| line + "\n").collect()
}

fn lines(value: &Value) -> Vec<String> {
    let indented = |line| format!("  {line}");
    let mut all = Vec::new();
    match value {
        Value::Object(fields) if is_block(value) => {
            for (name, value) in fields {
                if is_block(value) {
                    all.push(format!("{}:", key(name)));
                    all.extend(lines(value).into_iter().map(indented));
                } else {
                    all.push(format!("{}: {value}", key(name)));
                }
            }
        }
        Value::Array(items) if is_block(value) => {
            for item in items {
                let mut item = lines(item).into_iter();
                all.extend(item.next().map(|first| format!("- {first}")));
                all.extend(item.map(indented));
            }
        }
        scalar => all.push(scalar.to_string()),
    }
    all
}

fn is_block(value: &Value) -> bool {
    value.as_object().is_some_and(|fields| !fields.is_empty())
        || value.as_array().is_some_and(|items| !items.is_empty())
}

/// Quoted unless it is a word or a path that YAML cannot take for anything but text.
fn key(name: &str) -> String {
    const NOT_TEXT: [&str; 9] = ["true", "false", "null", "yes", "no", "on", "off", "y", "n"];
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic() || "/$".contains(c))
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "/$._-{}".contains(c))
        && !NOT_TEXT.iter().any(|word| name.eq_ignore_ascii_case(word));
    if is_plain { name.into() } else { Value::from(name).to_string() }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn nests_by_indentation_and_quotes_what_could_be_misread() {
        let document = json!({ "/a": [{ "200": "x: y", "no": [] }, 1], "b": { "c": {} } });
        let want = "/a:\n  - \"200\": \"x: y\"\n    \"no\": []\n  - 1\nb:\n  c: {}\n";
        assert_eq!(block_style(&document), want);
    }
}
