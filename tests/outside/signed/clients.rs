//! What Opacity's two clients send, call for call, for a file of 12,000,123 bytes.

use futures_util::future::join_all;

use super::*;

/// The file once the client has encrypted it.
const STORED_SIZE: usize = 12_006_011;
const RANGES: [(usize, usize); 3] = [(0, 5_245_439), (5_245_440, 10_490_879), (10_490_880, 12_006_010)];

async fn download_in_ranges(gateway: &Gateway, base: &str) -> Vec<u8> {
    let mut file = Vec::new();
    for (first, last) in RANGES {
        let request = gateway.get(&format!("{base}/file")).header("range", format!("bytes={first}-{last}"));
        file.extend_from_slice(&request.reply().await.expect(206).body);
    }
    file
}

/// It stamps only some routes, repeats signed bodies, and sends forms with no `Content-Length`.
#[tokio::test]
async fn the_javascript_client() {
    on_each_backend_with(&[], async |gateway| {
        let key = new_key();
        let url = |route: &str| format!("/api/v1/{route}");
        let call = async |route: &str, body: &Value| {
            gateway.post(&url(route)).json(&key.keyed(body).with("hash", "00".repeat(32))).reply().await
        };
        let send_form = async |route: &str, body: Value, name: &str, bytes: &[u8]| {
            let form = key.keyed(body).form(name, bytes);
            let content_type = format!("multipart/form-data; boundary={}", form.boundary());
            let request = gateway.post(&url(route)).header("content-type", content_type);
            request.body(reqwest::Body::wrap_stream(form.into_stream())).reply().await.expect(200);
        };
        let (root, handle, file) =
            (unique_hex(64), gateway.storage.new_handle(), random_bytes(1, STORED_SIZE));
        let now = json!({"timestamp": unix_now()});
        let folder = json!({"timestamp": unix_now(), "metadataKey": root});
        let listing = |value: &str| json!({"timestamp": unix_now(), "metadataKey": root, "metadata": value});

        gateway.get("/plans").reply().await.expect(200);
        call("account-data", &now).await.expect(404);
        let creation = json!({"metadataKey": unique_hex(64), "durationInMonths": 12, "storageLimit": 128});
        call("accounts", &creation).await.expect(200);
        assert_eq!(call("account-data", &now).await.expect(200).json()["paymentStatus"], "paid");

        call("metadata/get", &folder).await.expect(404);
        call("metadata/get", &folder).await.expect(404);
        call("metadata/create", &folder).await.expect(200);
        call("metadata/set", &listing("ZW1wdHk=")).await.expect(200);

        let opening = json!({"fileHandle": handle, "fileSizeInByte": STORED_SIZE, "endIndex": 2});
        send_form("init-upload", opening, "metadata", FILE_METADATA).await;
        join_all((1..).zip(file.chunks(8_392_704)).map(|(index, part)| {
            send_form(
                "upload",
                json!({"fileHandle": handle, "partIndex": index, "endIndex": 2}),
                "chunkData",
                part,
            )
        }))
        .await;
        let status = call("upload-status", &json!({"fileHandle": handle})).await.expect(200);
        assert_eq!(status.json()["status"], "File is uploaded");
        assert_eq!(call("metadata/get", &folder).await.expect(200).json()["metadata"], "ZW1wdHk=");
        call("metadata/set", &listing("b25lIGZpbGU=")).await.expect(200);
        assert_eq!(call("metadata/get", &folder).await.expect(200).json()["metadata"], "b25lIGZpbGU=");

        let base = text(&gateway.locate(&handle).await.expect(200).json()["fileDownloadUrl"]);
        assert_eq!(gateway.get(&format!("{base}/metadata")).reply().await.expect(200).body, FILE_METADATA);
        assert_same_bytes(&download_in_ranges(&gateway, &base).await, &file);

        call("delete", &json!({"fileID": handle})).await.expect(200);
        call("metadata/set", &listing("ZW1wdHk=")).await.expect(200);
        gateway.locate(&handle).await.expect(404);
    })
    .await;
}

/// It stamps every body and sends JSON as plain text. Its calls to v2 metadata, which Keystow does not
/// offer, are left out.
#[tokio::test]
async fn the_typescript_client() {
    on_each_backend_with(&[], async |gateway| {
        let key = new_key();
        let stamped = |mut body: Value| {
            body["timestamp"] = unix_now().into();
            key.keyed(body).with("hash", "00".repeat(32))
        };
        let as_text = async |route: &str, body: Value| {
            let request = gateway.post(&format!("/api/v1/{route}")).body(body.to_string());
            request.header("content-type", "text/plain;charset=UTF-8").reply().await
        };
        let call = async |route: &str, body: Value| as_text(route, stamped(body).0).await;
        let (handle, file) = (gateway.storage.new_handle(), random_bytes(2, STORED_SIZE));

        call("account-data", json!({})).await.expect(404);
        call("accounts", json!({"durationInMonths": 12, "storageLimit": 128})).await.expect(200);
        let data = call("account-data", json!({})).await.expect(200).json();
        assert_eq!((&data["paymentStatus"], &data["account"]["apiVersion"]), (&json!("paid"), &json!(2)));

        let opening = stamped(json!({"fileHandle": handle, "fileSizeInByte": STORED_SIZE, "endIndex": 3}));
        let opening = opening.form("metadata", FILE_METADATA);
        gateway.post("/api/v1/init-upload").multipart(opening).reply().await.expect(200);
        for (index, part) in (1..).zip(file.chunks(5_245_440)) {
            // It takes any 200 from upload-status for success, so missing parts must not get one.
            call("upload-status", json!({"fileHandle": handle})).await.expect(409);
            let envelope = stamped(json!({"fileHandle": handle, "partIndex": index, "endIndex": 3}));
            gateway
                .post("/api/v1/upload")
                .multipart(envelope.form("chunkData", part))
                .reply()
                .await
                .expect(200);
        }
        call("upload-status", json!({"fileHandle": handle})).await.expect(200);

        gateway.get("/").reply().await.expect(200);
        let located = as_text("download", json!({"fileID": handle})).await.expect(200).json();
        assert_same_bytes(&download_in_ranges(&gateway, &text(&located["fileDownloadUrl"])).await, &file);

        call("delete", json!({"fileID": handle})).await.expect(200);
        gateway.locate(&handle).await.expect(404);
    })
    .await;
}
