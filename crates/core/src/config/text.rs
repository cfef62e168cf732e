use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::redact;
use crate::{Error, Result};

const MAX_FILE_BYTES: u64 = 4 << 20;

/// Reads a settings, token or PEM file of up to 4 MiB as editors save it: UTF-8, UTF-16 or UTF-32,
/// with or without a byte-order mark. Every line of the result ends in `\n` alone.
///
/// # Errors
/// [`Error::Config`], naming the file and the cause.
pub fn read_text(path: &Path) -> Result<String> {
    let shown = redact(&path.to_string_lossy());
    let problem = |why: String| Error::Config(format!("cannot read {shown:?}: {why}"));
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|why| problem(why.to_string()))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(problem("it is larger than 4 MiB".into()));
    }
    let text = decode(&bytes).map_err(problem)?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Such files start with a mark or an ASCII character, so the zero bytes tell the encoding.
fn decode(bytes: &[u8]) -> Result<String, String> {
    match bytes {
        [0, 0, _, _, ..] => utf32(bytes, u32::from_be_bytes),
        [_, _, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        _ => std::str::from_utf8(bytes).map(String::from).map_err(|error| {
            let line = 1 + bytes[..error.valid_up_to()].iter().filter(|&&b| b == b'\n').count();
            format!("line {line} is not UTF-8; save the file as UTF-8")
        }),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (units, rest) = bytes.as_chunks();
    let text = char::decode_utf16(units.iter().copied().map(unit)).collect::<Result<_, _>>();
    text.ok().filter(|_| rest.is_empty()).ok_or_else(|| "it is damaged UTF-16, or not text".into())
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, String> {
    let (units, rest) = bytes.as_chunks();
    let text = units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect::<Option<_>>();
    text.filter(|_| rest.is_empty()).ok_or_else(|| "it is damaged UTF-32, or not text".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: impl IntoIterator<Item = u8>) -> Result<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, Vec::from_iter(bytes)).unwrap();
        read_text(file.path())
    }

    #[test]
    fn every_unicode_encoding_reads_alike() {
        for text in ["a: é😀\r\nb\r", "\u{feff}a: é😀\nb\n"] {
            for read in [
                read(text.bytes()),
                read(text.encode_utf16().flat_map(u16::to_le_bytes)),
                read(text.encode_utf16().flat_map(u16::to_be_bytes)),
                read(text.chars().flat_map(|c| u32::from(c).to_le_bytes())),
                read(text.chars().flat_map(|c| u32::from(c).to_be_bytes())),
            ] {
                assert_eq!(read.unwrap(), "a: é😀\nb\n");
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_named_by_its_line() {
        let message = read(*b"a\ncaf\xe9").unwrap_err().to_string();
        assert!(message.ends_with("line 2 is not UTF-8; save the file as UTF-8"), "{message}");
    }

    #[test]
    fn an_endless_file_is_refused() {
        let message = read_text(Path::new("/dev/zero")).unwrap_err().to_string();
        assert!(message.ends_with("larger than 4 MiB"), "{message}");
    }
}
