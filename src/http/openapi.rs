//! What the descriptions of the APIs have in common.

use std::{borrow::Cow, marker::PhantomData};

use bytes::Bytes;
use serde_json::{Value, json};
use utoipa::{
    ToSchema,
    openapi::{OpenApi, RefOr, Schema, tag::TagBuilder},
};

use super::{OwnState, Routes, extract::SignedBody};

/// The routes' description, with the name and the description of each tag that they bring.
pub fn describe<T: OwnState>(routes: Routes<T>, tags: &[(&str, &str)]) -> OpenApi {
    let mut document = routes.into_openapi();
    let tag = |&(name, description): &(&str, &str)| {
        TagBuilder::new().name(name).description(Some(description)).build()
    };
    document.tags = Some(tags.iter().map(tag).collect());
    document
}

/// Describes the envelope around a `T`. Use it as `request_body = inline(Envelope<T>)`.
pub struct Envelope<T>(PhantomData<T>);

impl<T: SignedBody + ToSchema> utoipa::__dev::ComposeSchema for Envelope<T> {
    fn compose(_: Vec<RefOr<Schema>>) -> RefOr<Schema> {
        let body = serde_json::to_value(T::schema()).expect("a schema is plain data");
        let mut properties = json!({
            "requestBody": {
                "type": "string",
                "description": describe_members(&body, T::RULES.needs_binding),
                "contentMediaType": "application/json",
                "contentSchema": {"$ref": format!("#/components/schemas/{}", T::name())},
                "examples": [body.get("example").unwrap_or(&json!({})).to_string()],
            },
            "signature": {"type": "string", "description": "Hex: r, s and v, or r and s beside `publicKey`."},
            "address": {"type": "string", "description": "The signer's Ethereum address, for a signature with v."},
            "publicKey": {"type": "string", "description": "The signer's key in hex, for a signature without v."},
            "scheme": {"type": "string", "enum": ["secp256k1", "eip191", "p256", "ed25519"], "default": "secp256k1"},
        });
        if let Some(part) = T::RULES.part {
            properties[part.name] = json!({"type": "string", "format": "binary"});
        }
        let envelope =
            json!({"type": "object", "required": ["requestBody", "signature"], "properties": properties});
        serde_json::from_value(envelope).expect("the envelope is a valid schema")
    }
}

impl<T: SignedBody + ToSchema> ToSchema for Envelope<T> {
    fn name() -> Cow<'static, str> {
        "Envelope".into()
    }

    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        schemas.push((T::name().into(), T::schema()));
        T::schemas(schemas);
    }
}

fn describe_members(body: &Value, needs_binding: bool) -> String {
    let names = body["properties"].as_object().into_iter().flat_map(|members| members.keys());
    let listed: String = names.map(|name| format!("`{name}`, ")).collect();
    format!(
        "The signed JSON text, with {listed}{} `bind`.",
        if needs_binding { "a required" } else { "an optional" }
    )
}

/// Raw bytes, as a request or a reply.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
pub struct Binary(PhantomData<Bytes>);
