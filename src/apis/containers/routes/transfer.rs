//! An object's bytes on their way into or out of a container, whichever API carries them.

use axum::{
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
};
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use super::attributes;
use crate::{
    apis::containers::{
        Arrival, Attributes, Containers, Entry, Header, Visit,
        access::Operation,
        attributes::{FILE_NAME, TIMESTAMP},
    },
    base::{
        clock::Timestamp,
        error::{Error, Result},
    },
    http::{
        download::{Download, Resource, present},
        extract::{Form, Incoming, Saving, header_text},
        openapi::Binary,
    },
};

/// An object that is durable.
#[derive(Serialize, ToSchema)]
#[schema(as = StoredObject)]
pub struct Stored {
    #[schema(example = "9wKxVYFiMhBnJY3Tz6kQe7uUqZ4cHs1NoGdA2PmRbXfE")]
    pub object_id: String,
    #[schema(example = "Dxhf4PNprrJHWWTG5RGLdfLkJiSQ3AQqit1MSnEPRkDZ")]
    pub container_id: String,
}

impl From<Header> for Stored {
    fn from(header: Header) -> Self {
        Self { object_id: header.id.to_string(), container_id: header.outline.container.to_string() }
    }
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes a request")]
pub struct ObjectForm {
    file: Binary,
}

/// Stores the first part of the form that has a file name, and ignores the rest.
pub async fn receive_form(
    visit: &Visit,
    mut attributes: Attributes,
    headers: &HeaderMap,
    body: Incoming,
) -> Result<Header> {
    visit.require_upload()?;
    if !Form::is_one(&body) {
        return Err(Error::invalid(
            "The body must be a multipart form with a file, as `curl -F file=@NAME` sends.",
        ));
    }
    let mut form = Form::new(body)?;
    while let Some(field) = form.next().await? {
        if let Some(name) = field.file_name().filter(|name| !name.is_empty()) {
            attributes.add_default(FILE_NAME, &name)?;
            let (body_type, client_time) =
                (field.content_type().unwrap_or_default().into(), client_time(headers));
            return visit
                .upload(Arrival { attributes, body_type, client_time, size: None, body: field.chunks() })
                .await;
        }
    }
    Err(Error::invalid("The form has no part with a file name."))
}

/// Stores the body as it is.
pub async fn receive_raw(
    visit: &Visit,
    attributes: Attributes,
    headers: &HeaderMap,
    body: Incoming,
) -> Result<Header> {
    // curl declares a form for any body that it is given no type for.
    let body_type = body.content_type.clone().filter(|_| !body.has_type("application/x-www-form-urlencoded"));
    visit
        .upload(Arrival {
            attributes,
            body_type: body_type.unwrap_or_default(),
            client_time: client_time(headers),
            size: body.length,
            body: body.chunks(),
        })
        .await
}

/// The attributes that a request's headers set, and a `Timestamp` if the operator wants one.
pub fn requested_attributes(containers: &Containers, headers: &HeaderMap) -> Result<Attributes> {
    let mut attributes = attributes::read(headers)?;
    if containers.settings.default_timestamp {
        add_timestamp(&mut attributes)?;
    }
    Ok(attributes)
}

pub fn add_timestamp(attributes: &mut Attributes) -> Result<()> {
    attributes.add_default(TIMESTAMP, &Timestamp::now().seconds().to_string())
}

fn client_time(headers: &HeaderMap) -> Option<Timestamp> {
    let time = httpdate::parse_http_date(header_text(headers, header::DATE)?).ok()?;
    Some(Timestamp::from_seconds(DateTime::<Utc>::from(time).timestamp()))
}

/// How the NeoFS gateway's own description words the parameter of `Saving`.
#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "it only describes a request")]
pub struct DownloadParameter {
    /// `1`, `true` or `yes` asks a browser to save the file, even if it could show it.
    download: Option<String>,
}

/// A range read is a GET, so that one rule guards an object's bytes.
pub fn operation(download: &Download) -> Operation {
    if download.is_head { Operation::Head } else { Operation::Get }
}

pub async fn serve(
    containers: &Containers,
    download: &Download,
    entry @ Entry { file, header }: &Entry,
    saving: Saving,
) -> Result<Response> {
    let as_attachment = saving.is_asked();
    let (id, attributes) = (header.id.to_string(), header.attributes());
    let resource = Resource {
        shown: present(attributes.base_name().unwrap_or(&id), &file.details.content_type, as_attachment),
        modified: Some(entry.time()),
        etag: id,
        ..Resource::of(file, as_attachment)
    };
    Ok((attributes::describe(header), download.file(&containers.files, file, resource).await?)
        .into_response())
}
