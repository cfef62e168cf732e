//! The fields of a protobuf message, without its schema and without copying. Generated types would
//! drop the fields of later versions, and can take many times the message's size.

/// What a field holds.
#[derive(Clone, Copy, Debug)]
pub enum Value<'a> {
    /// A number. One of fixed width reads as 0, since no field that is looked at has such.
    Number(u64),
    /// Bytes, text or a message.
    Bytes(&'a [u8]),
}

/// One field of a message.
#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    /// Its number in the schema.
    pub number: u64,
    /// What it holds.
    pub value: Value<'a>,
    /// All its bytes, with the tag.
    pub encoded: &'a [u8],
}

/// Each field in turn. If the rest is not protobuf, the last item is `None`.
pub fn fields(mut message: &[u8]) -> impl Iterator<Item = Option<Field<'_>>> {
    std::iter::from_fn(move || {
        let start = message;
        if start.is_empty() {
            return None;
        }
        let Some((number, value)) = take_field(&mut message) else {
            message = &[];
            return Some(None);
        };
        Some(Some(Field { number, value, encoded: &start[..start.len() - message.len()] }))
    })
}

fn take_field<'a>(message: &mut &'a [u8]) -> Option<(u64, Value<'a>)> {
    let tag = varint(message).filter(|tag| tag >> 3 != 0)?;
    let value = match tag & 7 {
        0 => Value::Number(varint(message)?),
        1 => message.split_off(..8).map(|_| Value::Number(0))?,
        2 => {
            let length = usize::try_from(varint(message)?).ok()?;
            Value::Bytes(message.split_off(..length)?)
        }
        5 => message.split_off(..4).map(|_| Value::Number(0))?,
        _ => return None,
    };
    Some((tag >> 3, value))
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
    let digits = bytes.split_off(..length)?.iter().rev();
    Some(digits.fold(0, |number, digit| number << 7 | u64::from(digit & 0x7f)))
}
