mod containers;
mod objects;

use super::{
    ContainerId, Header, OwnerId,
    access::{BasicAcl, Table},
};
use crate::{
    index::{decodable, stored_as_text},
    upkeep::{Holdings, audit::Counted},
};

pub const EXPIRED_GRANTS: &str = "DELETE FROM container_grants WHERE expires_at <= $1";

stored_as_text!(ContainerId, OwnerId);
decodable!(Header, Vec<u8>, |bytes: Vec<u8>| Header::decode(&bytes).ok_or("a damaged header"));
decodable!(Table, Vec<u8>, |bytes: Vec<u8>| Table::decode(&bytes));
decodable!(BasicAcl, String, |text: String| text.parse::<BasicAcl>());

/// What each container counts of its objects.
pub struct Usage;

impl Holdings for Usage {
    fn counters(&self) -> Vec<Counted> {
        let counted = |(column, amount)| Counted {
            table: "containers",
            column,
            rows: format!(
                "SELECT container_id AS owner, {amount} AS amount FROM container_objects JOIN objects o ON o.id = object_id"
            ),
        };
        [("used_bytes", "o.size"), ("objects", "1")].map(counted).into()
    }
}
