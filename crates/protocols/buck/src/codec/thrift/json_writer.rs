//! Writes `TJSONProtocol` and `TSimpleJSONProtocol`, without the whitespace that Java rejects.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};

use super::Flavour;
use super::json_text::write_string;
use super::value::{Type, Value, Writer};

pub(super) struct JsonWriter<'a> {
    out: &'a mut Vec<u8>,
    flavour: Flavour,
}

impl<'a> JsonWriter<'a> {
    pub(super) fn new(out: &'a mut Vec<u8>, flavour: Flavour) -> Self {
        Self { out, flavour }
    }

    fn raw(&mut self, text: &str) {
        self.out.extend_from_slice(text.as_bytes());
    }

    /// No value ends in an opening bracket, so one means that this item is the first.
    fn separate(&mut self) {
        if !matches!(self.out.last(), Some(b'[' | b'{')) {
            self.raw(",");
        }
    }

    fn member(&mut self, name: &str) {
        self.separate();
        self.text(name);
        self.raw(":");
    }
}

impl Writer for JsonWriter<'_> {
    fn bool(&mut self, value: bool) {
        self.raw(if value { "1" } else { "0" });
    }

    fn integer(&mut self, _: Type, value: i64) {
        self.raw(&value.to_string());
    }

    fn text(&mut self, value: &str) {
        write_string(self.out, value);
    }

    /// Every thrift reader takes what Java writes, without padding. Ordinary decoders want it.
    fn binary(&mut self, value: &[u8]) {
        self.text(&match self.flavour {
            Flavour::Tagged => STANDARD_NO_PAD.encode(value),
            Flavour::Simple => STANDARD.encode(value),
        });
    }

    fn list<T: Value>(&mut self, items: &[T]) {
        self.raw("[");
        if self.flavour == Flavour::Tagged {
            self.raw(&format!(r#""{}",{}"#, T::TYPE.tag(), items.len()));
        }
        for item in items {
            self.separate();
            item.write(self);
        }
        self.raw("]");
    }

    fn map(&mut self, entries: &[(String, String)]) {
        if self.flavour == Flavour::Tagged {
            self.raw(&format!(r#"["str","str",{},"#, entries.len()));
        }
        self.fields(|writer| {
            for (name, value) in entries {
                writer.member(name);
                writer.text(value);
            }
        });
        if self.flavour == Flavour::Tagged {
            self.raw("]");
        }
    }

    fn fields(&mut self, body: impl FnOnce(&mut Self)) {
        self.raw("{");
        body(self);
        self.raw("}");
    }

    fn field<T: Value>(&mut self, id: i16, name: &str, value: &T) {
        if self.flavour == Flavour::Simple {
            self.member(name);
            return value.write(self);
        }
        self.member(&id.to_string());
        self.fields(|writer| {
            writer.member(T::TYPE.tag());
            value.write(writer);
        });
    }
}
