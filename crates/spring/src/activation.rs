//! The conditions under which a document counts.

use writeonce_core::Result;

use crate::document::Document;
use crate::placeholders::Placeholders;
use crate::platform;

pub(crate) const ON_PROFILE: &str = "spring.config.activate.on-profile";
pub(crate) const ON_PLATFORM: &str = "spring.config.activate.on-cloud-platform";
/// Its name before Spring Boot 2.4.
const OLD_ON_PROFILE: &str = "spring.profiles";
const SIGNS: [char; 5] = ['!', '&', '|', '(', ')'];
const MAX_NESTING: usize = 16;

/// What is known so far. Spring reads the files in three rounds, and learns more after each.
#[derive(Clone, Debug)]
pub(crate) enum Activation {
    Nothing,
    Platform(Option<&'static str>),
    Profiles(Option<&'static str>, Vec<String>),
}

pub(crate) struct Condition {
    /// Profile expressions, of which one must hold if there are any.
    pub(crate) profiles: Vec<String>,
    platform: Option<&'static str>,
}

impl Condition {
    pub(crate) fn of(document: &Document, fill: &Placeholders<'_>) -> Result<Option<Self>> {
        let key = if document.entry(ON_PROFILE).is_some() { ON_PROFILE } else { OLD_ON_PROFILE };
        let profiles = document.list(key, fill)?;
        any_holds(profiles.as_deref().unwrap_or_default(), &[])
            .map_err(|why| document.error(key, format!("is wrong: {why}")))?;
        let unknown = || document.error(ON_PLATFORM, "must name a platform, such as kubernetes");
        let platform = match document.list(ON_PLATFORM, fill)?.as_deref() {
            None | Some([]) => None,
            Some([name]) => Some(platform::named(name).ok_or_else(unknown)?),
            Some(_) => return Err(unknown()),
        };
        let is_set = profiles.is_some() || platform.is_some();
        Ok(is_set.then(|| Self { profiles: profiles.unwrap_or_default(), platform }))
    }

    /// A condition on something that is not known yet does not hold.
    pub(crate) fn holds(&self, activation: &Activation) -> bool {
        let is_on = |platform| self.platform.is_none() || self.platform == platform;
        match activation {
            Activation::Nothing => false,
            Activation::Platform(platform) => is_on(*platform) && self.profiles.is_empty(),
            Activation::Profiles(platform, active) => {
                is_on(*platform) && any_holds(&self.profiles, active) == Ok(true)
            }
        }
    }

    /// Whether one of its expressions has `profile` in it.
    pub(crate) fn mentions(&self, profile: &str) -> bool {
        let mut names = self.profiles.iter().flat_map(|text| text.split(SIGNS));
        names.any(|name| name.trim() == profile)
    }
}

/// Whether any of `conditions` holds, or there is none. Each condition is a profile, or several with `!`, `&`, `|` and brackets.
fn any_holds(conditions: &[String], active: &[String]) -> Result<bool, String> {
    conditions.iter().try_fold(conditions.is_empty(), |any, condition| {
        let mut rest = condition.as_str();
        let holds = expression(&mut rest, active, 0).filter(|_| rest.trim().is_empty());
        Ok(any | holds.ok_or_else(|| format!("{condition:?} is not a profile expression"))?)
    })
}

fn eat(rest: &mut &str, sign: char) -> bool {
    rest.trim_start().strip_prefix(sign).map(|after| *rest = after).is_some()
}

/// As in Spring, `&` and `|` cannot be mixed without brackets.
fn expression(rest: &mut &str, active: &[String], depth: usize) -> Option<bool> {
    let mut holds = operand(rest, active, depth)?;
    let sign = if rest.trim_start().starts_with('&') { '&' } else { '|' };
    while eat(rest, sign) {
        let next = operand(rest, active, depth)?;
        holds = if sign == '&' { holds && next } else { holds || next };
    }
    Some(holds)
}

fn operand(rest: &mut &str, active: &[String], depth: usize) -> Option<bool> {
    if depth > MAX_NESTING {
        None
    } else if eat(rest, '!') {
        operand(rest, active, depth + 1).map(|holds| !holds)
    } else if eat(rest, '(') {
        expression(rest, active, depth + 1).filter(|_| eat(rest, ')'))
    } else {
        let name;
        (name, *rest) = rest.split_at(rest.find(SIGNS).unwrap_or(rest.len()));
        (!name.trim().is_empty()).then(|| active.iter().any(|profile| profile == name.trim()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expressions_read_as_in_spring() {
        let holds = |text: &str| any_holds(&[text.into()], &["a".into(), "b".into()]).ok();
        for (texts, want) in [
            ("a,!c,a & b,c | b,a & (c | b),!(a & c)", Some(true)),
            ("c,!a,a & c,A,!(a | c)", Some(false)),
            (",a &,(a,a),a & b | c,!", None),
        ] {
            texts.split(',').for_each(|text| assert_eq!(holds(text), want, "{text}"));
        }
        assert_eq!(holds(&"(".repeat(100_000)), None);
    }
}
