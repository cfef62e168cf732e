//! What the binary and compact encodings share: they differ only in headers and integers.

use std::marker::PhantomData;

use bytes::Bytes;

use super::value::{Field, Reader, Type, Value, Writer, push_item};
use super::{MAX_DEPTH, TOO_DEEP, WRONG_ITEMS};
use crate::codec::Result;
use crate::codec::input::{Input, utf8};

pub(super) struct FieldHeader {
    pub(super) id: i16,
    pub(super) kind: Type,
    /// The value of a bool field, which counts as part of its header.
    pub(super) flag: bool,
}

/// Every length and count that it reads is [plausible](Input::plausible). Empty lists and maps are
/// `None`, since their types may be absent.
pub(super) trait Packing {
    /// `None` ends the struct. `previous` is the id of the field before, or 0.
    fn read_field(input: &mut Input, previous: i16) -> Result<Option<FieldHeader>>;
    fn read_list(input: &mut Input) -> Result<Option<(Type, usize)>>;
    fn read_map(input: &mut Input) -> Result<Option<([Type; 2], usize)>>;
    fn read_length(input: &mut Input) -> Result<usize>;
    fn read_integer(input: &mut Input, kind: Type) -> Result<i64>;

    fn write_field(out: &mut Vec<u8>, previous: i16, header: FieldHeader);
    fn write_list(out: &mut Vec<u8>, item: Type, count: usize);
    fn write_text_map(out: &mut Vec<u8>, count: usize);
    fn write_length(out: &mut Vec<u8>, length: usize);
    fn write_integer(out: &mut Vec<u8>, kind: Type, value: i64);
}

pub(super) struct PackedReader<'a, P> {
    whole: &'a Bytes,
    input: Input<'a>,
    /// That of the last field header. Buck's structs have bools only as fields.
    flag: bool,
    packing: PhantomData<P>,
}

impl<'a, P: Packing> PackedReader<'a, P> {
    pub(super) fn read_all<T: Value>(whole: &'a Bytes) -> Result<T> {
        let mut reader = Self { whole, input: Input(whole), flag: false, packing: PhantomData };
        let value = T::read(&mut reader)?;
        reader.input.finish().map(|()| value)
    }

    fn string(&mut self) -> Result<&'a [u8]> {
        let length = P::read_length(&mut self.input)?;
        self.input.take(length)
    }

    fn skip_field(&mut self, kind: Type, depth: usize) -> Result<()> {
        if kind == Type::Bool { Ok(()) } else { self.skip(kind, depth) }
    }

    /// Always takes at least a byte, so the work is bounded by the input's length.
    fn skip(&mut self, kind: Type, depth: usize) -> Result<()> {
        let depth = depth.checked_sub(1).ok_or(TOO_DEEP)?;
        match kind {
            Type::Bool | Type::I8 => self.input.take(1).map(drop),
            Type::Double => self.input.take(8).map(drop),
            Type::Uuid => self.input.take(16).map(drop),
            Type::I16 | Type::I32 | Type::I64 => P::read_integer(&mut self.input, kind).map(drop),
            Type::String => self.string().map(drop),
            Type::List | Type::Set => {
                let Some((item, count)) = P::read_list(&mut self.input)? else { return Ok(()) };
                (0..count).try_for_each(|_| self.skip(item, depth))
            }
            Type::Map => {
                let Some((kinds, count)) = P::read_map(&mut self.input)? else { return Ok(()) };
                (0..count).flat_map(|_| kinds).try_for_each(|kind| self.skip(kind, depth))
            }
            Type::Struct => {
                while let Some(header) = P::read_field(&mut self.input, 0)? {
                    self.skip_field(header.kind, depth)?;
                }
                Ok(())
            }
        }
    }
}

impl<P: Packing> Reader for PackedReader<'_, P> {
    fn bool(&mut self) -> Result<bool> {
        Ok(self.flag)
    }

    fn integer(&mut self, kind: Type) -> Result<i64> {
        P::read_integer(&mut self.input, kind)
    }

    fn text(&mut self) -> Result<String> {
        utf8(self.string()?).map(String::from)
    }

    fn binary(&mut self) -> Result<Bytes> {
        self.string().map(|bytes| self.whole.slice_ref(bytes))
    }

    fn list<T: Value>(&mut self) -> Result<Vec<T>> {
        let (item, count) = P::read_list(&mut self.input)?.unwrap_or((T::TYPE, 0));
        if item != T::TYPE {
            return Err(WRONG_ITEMS);
        }
        let mut items = Vec::new();
        (0..count).try_for_each(|_| push_item(&mut items, T::read(self)?))?;
        Ok(items)
    }

    fn map(&mut self) -> Result<Vec<(String, String)>> {
        let (kinds, count) = P::read_map(&mut self.input)?.unwrap_or(([Type::String; 2], 0));
        if kinds != [Type::String; 2] {
            return Err(WRONG_ITEMS);
        }
        let mut entries = Vec::new();
        (0..count).try_for_each(|_| push_item(&mut entries, (self.text()?, self.text()?)))?;
        Ok(entries)
    }

    fn fields(
        &mut self,
        known: &[Field],
        mut each: impl FnMut(&mut Self, i16) -> Result<()>,
    ) -> Result<()> {
        let mut previous = 0;
        while let Some(FieldHeader { id, kind, flag }) = P::read_field(&mut self.input, previous)? {
            previous = id;
            self.flag = flag;
            if known.iter().any(|field| field.id == id && field.kind == kind) {
                each(self, id)?;
            } else {
                self.skip_field(kind, MAX_DEPTH)?;
            }
        }
        Ok(())
    }
}

pub(super) struct PackedWriter<'a, P> {
    out: &'a mut Vec<u8>,
    /// The ids of the last field and of the one being written, in the innermost struct.
    previous: i16,
    current: i16,
    packing: PhantomData<P>,
}

impl<'a, P: Packing> PackedWriter<'a, P> {
    pub(super) fn new(out: &'a mut Vec<u8>) -> Self {
        Self { out, previous: 0, current: 0, packing: PhantomData }
    }

    fn header(&mut self, kind: Type, flag: bool) {
        P::write_field(self.out, self.previous, FieldHeader { id: self.current, kind, flag });
    }
}

impl<P: Packing> Writer for PackedWriter<'_, P> {
    fn bool(&mut self, value: bool) {
        self.header(Type::Bool, value);
    }

    fn integer(&mut self, kind: Type, value: i64) {
        P::write_integer(self.out, kind, value);
    }

    fn text(&mut self, value: &str) {
        self.binary(value.as_bytes());
    }

    fn binary(&mut self, value: &[u8]) {
        P::write_length(self.out, value.len());
        self.out.extend_from_slice(value);
    }

    fn list<T: Value>(&mut self, items: &[T]) {
        P::write_list(self.out, T::TYPE, items.len());
        items.iter().for_each(|item| item.write(self));
    }

    fn map(&mut self, entries: &[(String, String)]) {
        P::write_text_map(self.out, entries.len());
        for (name, value) in entries {
            self.text(name);
            self.text(value);
        }
    }

    fn fields(&mut self, body: impl FnOnce(&mut Self)) {
        self.previous = 0;
        body(self);
        self.out.push(0);
    }

    fn field<T: Value>(&mut self, id: i16, _: &str, value: &T) {
        self.current = id;
        if T::TYPE != Type::Bool {
            self.header(T::TYPE, false);
        }
        value.write(self);
        self.previous = id;
    }
}
