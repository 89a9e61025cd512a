//! Every limit of Send, as access rules.

use super::Sharing;
use crate::{
    apis::containers::{
        access::{
            Action::{Allow, Deny},
            Filter,
            Operation::{Delete, Get, Head, Put, Search},
            PAYLOAD_LENGTH, Record, Table, Test,
        },
        attributes::{CONTENT_TYPE, EXPIRATION_EPOCH},
    },
    base::digest::Digest,
};

pub const LIFETIME_HOURS: [u64; 4] = [12, 24, 48, 96];

/// Types that a browser would run, were they ever served as they are.
pub const RUNNING_TYPES: [&str; 11] = [
    "text/html",
    "application/xhtml+xml",
    "image/svg+xml",
    "text/xml",
    "application/xml",
    "text/xsl",
    "text/javascript",
    "application/javascript",
    "application/x-javascript",
    "text/ecmascript",
    "application/ecmascript",
];

const SENDER: &str = "Email";
const RECEIVER: &str = "Receiver";

/// The container's table: whoever has a link may read, unless the file is addressed to somebody.
pub fn for_everybody() -> Table {
    let closed = [Put, Delete, Search].map(|operation| Record::for_others(Deny, operation, Vec::new()));
    let is_addressed = Filter::on_object(RECEIVER, Test::StringNotEqual, "");
    let private =
        [Get, Head].map(|operation| Record::for_others(Deny, operation, vec![is_addressed.clone()]));
    Table { container: None, records: closed.into_iter().chain(private).collect() }
}

/// A token's table. What it does not match is left to the container's.
pub fn for_person(sharing: &Sharing, sender: Digest, receiver: Option<Digest>, last_epoch: u64) -> Table {
    let is_own = Filter::on_object(SENDER, Test::StringEqual, sender);
    let longest_life =
        sharing.containers.network.epochs.covering(LIFETIME_HOURS.into_iter().max().unwrap_or(0) * 3600);
    let mut upload = vec![
        is_own.clone(),
        Filter::on_object(PAYLOAD_LENGTH, Test::NumLe, sharing.settings.send_max_size.as_u64()),
        Filter::on_object(EXPIRATION_EPOCH, Test::NumLe, last_epoch + longest_life),
    ];
    upload
        .extend(RUNNING_TYPES.map(|running| Filter::on_object(CONTENT_TYPE, Test::StringNotEqual, running)));

    let mut records = vec![Record::for_others(Allow, Put, upload), Record::for_others(Deny, Put, Vec::new())];
    records.extend(
        [Get, Head, Delete].map(|operation| Record::for_others(Allow, operation, vec![is_own.clone()])),
    );
    if let Some(receiver) = receiver {
        let is_for_me = Filter::on_object(RECEIVER, Test::StringEqual, receiver);
        records.extend(
            [Get, Head].map(|operation| Record::for_others(Allow, operation, vec![is_for_me.clone()])),
        );
    }
    Table { container: Some(sharing.setup.container_id()), records }
}
