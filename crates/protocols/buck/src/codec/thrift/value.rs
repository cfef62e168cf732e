//! What Buck's structs and the encodings know of each other.

use bytes::Bytes;

use super::{MAX_ITEMS, TOO_MANY_ITEMS};
use crate::codec::{Malformed, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Bool,
    I8,
    I16,
    I32,
    I64,
    Double,
    /// Text or binary.
    String,
    Struct,
    Map,
    Set,
    List,
    Uuid,
}

impl Type {
    /// The type that an encoding writes as `code`.
    pub(super) fn coded(code: u8, code_of: fn(Self) -> u8) -> Result<Self> {
        use Type::*;
        let all = [Bool, I8, I16, I32, I64, Double, String, Struct, Map, Set, List, Uuid];
        all.into_iter().find(|&it| code_of(it) == code).ok_or(Malformed("a type is unknown"))
    }

    /// Its name in JSON.
    pub(super) fn tag(self) -> &'static str {
        match self {
            Self::Bool => "tf",
            Self::I8 => "i8",
            Self::I16 => "i16",
            Self::I32 => "i32",
            Self::I64 => "i64",
            Self::Double => "dbl",
            Self::String => "str",
            Self::Struct => "rec",
            Self::Map => "map",
            Self::Set => "set",
            Self::List => "lst",
            Self::Uuid => "uid",
        }
    }
}

pub(crate) struct Field {
    pub(super) id: i16,
    pub(super) name: &'static str,
    pub(super) kind: Type,
}

/// Anything that a field can hold.
pub(crate) trait Value: Sized {
    const TYPE: Type;
    fn read(reader: &mut impl Reader) -> Result<Self>;
    fn write(&self, writer: &mut impl Writer);
}

pub(crate) trait Reader: Sized {
    fn bool(&mut self) -> Result<bool>;
    fn integer(&mut self, kind: Type) -> Result<i64>;
    fn text(&mut self) -> Result<String>;
    fn binary(&mut self) -> Result<Bytes>;
    fn list<T: Value>(&mut self) -> Result<Vec<T>>;
    fn map(&mut self) -> Result<Vec<(String, String)>>;
    /// Reads a struct. `each` gets the id of every field that is `known` and of the known type, and
    /// reads its value. The others are skipped.
    fn fields(
        &mut self,
        known: &[Field],
        each: impl FnMut(&mut Self, i16) -> Result<()>,
    ) -> Result<()>;
}

pub(crate) trait Writer: Sized {
    fn bool(&mut self, value: bool);
    fn integer(&mut self, kind: Type, value: i64);
    fn text(&mut self, value: &str);
    fn binary(&mut self, value: &[u8]);
    fn list<T: Value>(&mut self, items: &[T]);
    fn map(&mut self, entries: &[(String, String)]);
    /// Writes a struct, whose [`field`](Self::field)s `body` writes.
    fn fields(&mut self, body: impl FnOnce(&mut Self));
    fn field<T: Value>(&mut self, id: i16, name: &str, value: &T);
}

/// Grows a list by what was really read, up to the limit.
pub(super) fn push_item<T>(items: &mut Vec<T>, item: T) -> Result<()> {
    if items.len() == MAX_ITEMS {
        return Err(TOO_MANY_ITEMS);
    }
    items.push(item);
    Ok(())
}

pub(super) const OUT_OF_RANGE: Malformed = Malformed("a number is not an integer of its type");

/// A `map<string, string>` that keeps its order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct TextMap(pub(crate) Vec<(String, String)>);

macro_rules! values {
    ($($rust:ty $(where $item:ident)?: $kind:expr,
       |$reader:ident| $read:expr, |$value:ident, $writer:ident| $write:expr;)*) => {$(
        impl$(<$item: Value>)? Value for $rust {
            const TYPE: Type = $kind;

            fn read($reader: &mut impl Reader) -> Result<Self> {
                $read
            }

            fn write(&self, $writer: &mut impl Writer) {
                let $value = self;
                $write
            }
        }
    )*};
}

values! {
    bool: Type::Bool, |r| r.bool(), |it, w| w.bool(*it);
    i32: Type::I32,
        |r| r.integer(Type::I32)?.try_into().map_err(|_| OUT_OF_RANGE),
        |it, w| w.integer(Type::I32, (*it).into());
    i64: Type::I64, |r| r.integer(Type::I64), |it, w| w.integer(Type::I64, *it);
    String: Type::String, |r| r.text(), |it, w| w.text(it);
    Bytes: Type::String, |r| r.binary(), |it, w| w.binary(it);
    TextMap: Type::Map, |r| r.map().map(TextMap), |it, w| w.map(&it.0);
    Vec<T> where T: Type::List, |r| r.list(), |it, w| w.list(it);
    Box<T> where T: T::TYPE, |r| T::read(r).map(Box::new), |it, w| T::write(it, w);
}
