//! Names that stand in for container ids. Only the operator gives them out, so nobody can squat on one.

use crate::{
    base::error::{Code, Error, Result},
    index::Index,
};

/// Shorter than any spelling of an id, so that a name is never mistaken for one.
const LONGEST_NAME: usize = 40;

/// A container has one such name: this one replaces any earlier.
pub async fn register(index: &Index, name: &str, container: &str) -> Result<()> {
    let is_label = name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
    if !is_label || !(1..=LONGEST_NAME).contains(&name.len()) || name.starts_with('-') || name.ends_with('-')
    {
        let why =
            format!("The name must be 1 to {LONGEST_NAME} lower-case letters, digits and inner hyphens.");
        return Err(Error::invalid(why));
    }
    let mut db = index.db();
    let container = super::find(&mut db, container).await?;
    match db.served_container_named(name).await? {
        Some(holder) if holder.id != container.id => Err(Code::Conflict
            .because(format!("The name {name} is registered to another container, {}.", holder.public_id))),
        _ => db.register_container_name(container.id, name).await,
    }
}

pub async fn unregister(index: &Index, name: &str) -> Result<()> {
    let was_registered = index.db().unregister_container_name(name).await?;
    was_registered.then_some(()).ok_or_else(|| Error::not_found("registered name"))
}
