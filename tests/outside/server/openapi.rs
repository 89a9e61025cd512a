//! The API description, and the page that shows it.

use std::{env, fs};

use crate::support::*;

const SIGNED_API: [&str; 14] = [
    "/api/v1/accounts",
    "/api/v1/account-data",
    "/api/v1/init-upload",
    "/api/v1/upload",
    "/api/v1/upload-status",
    "/api/v1/download",
    "/api/v2/download/private",
    "/api/v1/delete",
    "/api/v2/delete",
    "/api/v1/metadata/create",
    "/api/v1/metadata/set",
    "/api/v1/metadata/get",
    "/api/v1/metadata/history",
    "/api/v1/metadata/delete",
];

async fn printed() -> Finished {
    run(keystow(&env::temp_dir()).arg("openapi")).await.expect_success()
}

#[tokio::test]
async fn the_checked_in_document_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi/openapi.json");
    let current = printed().await.stdout;
    let is_current = fs::read_to_string(path).is_ok_and(|kept| kept == current);
    assert!(is_current, "openapi/openapi.json is stale; run UPDATE_OPENAPI=1 cargo test --lib openapi");
}

#[tokio::test]
async fn each_signed_route_is_described_with_its_body_and_its_errors() {
    let document = printed().await.json();
    for path in SIGNED_API {
        let operation = &document["paths"][path]["post"];
        assert!(operation["summary"].is_string() && operation["requestBody"].is_object(), "{path}");
        let responses = operation["responses"].as_object().unwrap();
        assert!(
            responses.contains_key("200") && responses.keys().any(|status| status.starts_with('4')),
            "{path}"
        );
    }
}

#[tokio::test]
async fn every_reference_in_the_document_resolves() {
    let document = printed().await.json();
    let (mut unvisited, mut references) = (vec![&document], 0);
    while let Some(value) = unvisited.pop() {
        if let Some(target) = value["$ref"].as_str() {
            assert!(document.pointer(target.trim_start_matches('#')).is_some(), "{target} is not defined");
            references += 1;
        }
        unvisited.extend(value.as_object().into_iter().flat_map(|members| members.values()));
        unvisited.extend(value.as_array().into_iter().flatten());
    }
    assert!(references > 0);
}

#[tokio::test]
async fn the_server_serves_the_document_and_swagger_ui_by_itself() {
    let gateway = Gateway::start(&[]).await;
    let served = gateway.get("/openapi.json").reply().await.expect(200).json();
    assert!(served["paths"] == printed().await.json()["paths"]);

    let docs = url::Url::parse(&format!("{}/docs", gateway.url)).unwrap();
    let redirect = gateway.get(docs.as_str()).reply().await;
    let page_url = docs.join(redirect.optional_header("location").unwrap_or("")).unwrap();
    let page = gateway.get(page_url.as_str()).reply().await.expect(200).expect_mention("swagger-ui").text();

    let links = page.split("src=\"").skip(1).chain(page.split("href=\"").skip(1));
    let mut assets = String::new();
    for link in links.map(|rest| rest.split('"').next().unwrap()) {
        assets += &gateway.get(page_url.join(link).unwrap().as_str()).reply().await.expect(200).text();
    }
    assert!(assets.contains("SwaggerUIBundle") && assets.contains("openapi.json"));
}
