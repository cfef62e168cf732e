//! `${random.uuid}` and its kind.

use uuid::Uuid;

/// A value for the placeholder `random.<kind>`. It may become a key, so it cannot be predicted.
pub(crate) fn value(kind: &str) -> Result<String, String> {
    // A version 4 UUID has six fixed bits, which a second one covers when it is shifted.
    let bits = Uuid::new_v4().as_u128() ^ Uuid::new_v4().as_u128().rotate_left(32);
    Ok(match kind {
        "int" => (bits as i32).to_string(),
        "long" => (bits as i64).to_string(),
        "uuid" => Uuid::new_v4().to_string(),
        _ if let Some(range) = kind.strip_prefix("int").or(kind.strip_prefix("long")) => {
            let (low, high) =
                bounds(range).ok_or("has a random range that is not like int(1,9)")?;
            (i128::from(low) + (bits % u128::from(high.abs_diff(low))) as i128).to_string()
        }
        _ => format!("{bits:032x}"),
    })
}

/// The lowest value and the one past the highest, from `(high)` or `[low,high]`.
fn bounds(range: &str) -> Option<(i64, i64)> {
    let inside = range.get(1..range.len().checked_sub(1)?)?;
    let (low, high) = inside.split_once(',').unwrap_or(("0", inside));
    Some((low.parse().ok()?, high.parse().ok()?)).filter(|(low, high)| low < high)
}
