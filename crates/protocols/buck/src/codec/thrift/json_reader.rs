//! Reads `TJSONProtocol` and `TSimpleJSONProtocol`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use bytes::Bytes;

use super::json_text::Tokens;
use super::value::{Field, OUT_OF_RANGE, Reader, Type, Value, push_item};
use super::{Flavour, MAX_DEPTH, WRONG_ITEMS};
use crate::codec::{Malformed, Result};

const WRONG_COUNT: Malformed = Malformed("a list or map does not have the items that it counts");

pub(super) struct JsonReader<'a> {
    tokens: Tokens<'a>,
    flavour: Flavour,
}

impl<'a> JsonReader<'a> {
    pub(super) fn read_all<T: Value>(text: &'a [u8], flavour: Flavour) -> Result<T> {
        if let [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..] = text {
            return Err(Malformed("it is UTF-16 or no text at all, instead of UTF-8"));
        }
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        let mut reader = Self { tokens: Tokens::new(text), flavour };
        let value = T::read(&mut reader)?;
        reader.tokens.finish().map(|()| value)
    }

    /// The start of a tagged list or map: its types and its count.
    fn header(&mut self, kinds: &[Type]) -> Result<i64> {
        self.tokens.expect("[")?;
        let mut fits = true;
        for kind in kinds {
            fits &= self.tokens.string()? == kind.tag();
            self.tokens.expect(",")?;
        }
        let count = self.integer(Type::I32)?;
        if fits || count == 0 { Ok(count) } else { Err(WRONG_ITEMS) }
    }

    /// Calls `each` with the name of each member of an object, to read its value.
    fn members(&mut self, mut each: impl FnMut(&mut Self, &str) -> Result<()>) -> Result<()> {
        self.tokens.expect("{")?;
        let mut is_first = true;
        while self.tokens.has_item("}", &mut is_first)? {
            let name = self.tokens.string()?;
            self.tokens.expect(":")?;
            each(self, &name)?;
        }
        Ok(())
    }
}

fn counted<T>(items: Vec<T>, count: Option<i64>) -> Result<Vec<T>> {
    if count.is_none_or(|count| count == items.len() as i64) { Ok(items) } else { Err(WRONG_COUNT) }
}

impl Reader for JsonReader<'_> {
    fn bool(&mut self) -> Result<bool> {
        match self.tokens.word()? {
            "1" | "true" => Ok(true),
            "0" | "false" => Ok(false),
            _ => Err(Malformed("a bool is none of 1, 0, true and false")),
        }
    }

    fn integer(&mut self, _: Type) -> Result<i64> {
        self.tokens.word().ok().and_then(|word| word.parse().ok()).ok_or(OUT_OF_RANGE)
    }

    fn text(&mut self) -> Result<String> {
        self.tokens.string().map(String::from)
    }

    /// Java leaves the padding out, and Python writes it.
    fn binary(&mut self) -> Result<Bytes> {
        let decoded = STANDARD_NO_PAD.decode(self.tokens.string()?.trim_end_matches('='));
        decoded.map(Bytes::from).map_err(|_| Malformed("a binary value is not base64"))
    }

    fn list<T: Value>(&mut self) -> Result<Vec<T>> {
        let count = match self.flavour {
            Flavour::Tagged => Some(self.header(&[T::TYPE])?),
            Flavour::Simple => self.tokens.expect("[").map(|()| None)?,
        };
        let mut items = Vec::new();
        let mut is_first = count.is_none();
        while self.tokens.has_item("]", &mut is_first)? {
            push_item(&mut items, T::read(self)?)?;
        }
        counted(items, count)
    }

    fn map(&mut self) -> Result<Vec<(String, String)>> {
        let mut count = None;
        if self.flavour == Flavour::Tagged {
            count = Some(self.header(&[Type::String; 2])?);
            self.tokens.expect(",")?;
        }
        let mut entries = Vec::new();
        self.members(|reader, name| push_item(&mut entries, (name.into(), reader.text()?)))?;
        if self.flavour == Flavour::Tagged {
            self.tokens.expect("]")?;
        }
        counted(entries, count)
    }

    fn fields(
        &mut self,
        known: &[Field],
        mut each: impl FnMut(&mut Self, i16) -> Result<()>,
    ) -> Result<()> {
        self.members(|reader, name| match reader.flavour {
            Flavour::Simple => match known.iter().find(|field| field.name == name) {
                Some(_) if reader.tokens.eat("null") => Ok(()),
                Some(field) => each(reader, field.id),
                None => reader.tokens.skip(MAX_DEPTH),
            },
            Flavour::Tagged => {
                let id = name.parse().map_err(|_| Malformed("a field's id is not a number"))?;
                reader.members(|reader, tag| {
                    if known.iter().any(|field| field.id == id && field.kind.tag() == tag) {
                        return each(reader, id);
                    }
                    // A struct or a map is two levels of JSON.
                    reader.tokens.skip(2 * MAX_DEPTH)
                })
            }
        })
    }
}
