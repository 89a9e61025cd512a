//! Stores and databases that are within their rights, and not what one expects.

use axum::{
    Router,
    extract::Request,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use tokio_util::task::AbortOnDropHandle;

use super::*;
use crate::operations::estate::Estate;

#[tokio::test]
async fn uneven_parts_that_the_store_refuses_can_be_sent_again() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let proxy = S3Proxy::start().await;
    let gateway = Gateway::start_on(pairing, &["--s3-endpoint", &proxy.url]).await;
    let (user, handle, bytes) =
        (gateway.user().await, gateway.storage.new_handle(), random_bytes(1, 11 * MIB + 1));
    let send = async |cuts: [usize; 4]| {
        for (number, cut) in (1..).zip(cuts.windows(2)) {
            user.account.upload_part(&handle, number, &bytes[cut[0]..cut[1]]).await.expect(200);
        }
    };
    user.account.init_upload(&handle, bytes.len(), 3).await.expect(200);
    send([0, 5 * MIB, 11 * MIB, bytes.len()]).await;
    proxy.always(S3Operation::CompleteMultipart, Fault::Refuse(400, "InvalidPart"));
    for _ in 0..2 {
        let refusal = user.account.upload_status(&handle).await.expect(400).expect_mention("same size");
        assert!(!refusal.text().contains(INTERNAL_TEXT));
    }

    proxy.heal();
    send([0, 5 * MIB, 10 * MIB, bytes.len()]).await;
    user.account.upload_status(&handle).await.expect(200);
    assert_same_bytes(&gateway.download(&handle).await, &bytes);
    assert_eq!(user.usage().await, (bytes.len(), 0));
}

/// A store that says SlowDown for one key, and passes every other read on.
async fn throttling(key: String) -> (String, AbortOnDropHandle<()>) {
    let answer = async move |request: Request| -> Response {
        let (head, _) = request.into_parts();
        if head.uri.path().ends_with(&key) {
            return (StatusCode::SERVICE_UNAVAILABLE, "<Error><Code>SlowDown</Code></Error>").into_response();
        }
        let onward = http_client().request(head.method, format!("{}{}", s3_endpoint(), head.uri));
        let mut reply = onward.headers(head.headers).reply().await;
        reply.headers.remove("transfer-encoding");
        (StatusCode::from_u16(reply.status).unwrap(), reply.headers, axum::body::Body::from(reply.body))
            .into_response()
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let task = tokio::spawn(async { axum::serve(listener, Router::new().fallback(answer)).await.unwrap() });
    (url, AbortOnDropHandle::new(task))
}

#[tokio::test]
async fn a_file_that_the_store_will_not_answer_for_is_unreadable_and_not_damaged() {
    let Some(pairing) = Pairing::with_s3() else { return };
    let gateway = Gateway::start_on(pairing, &[]).await;
    let (user, bytes) = (gateway.user().await, random_bytes(1, STORED));
    let id = user.store("busy.bin", &bytes, &[]).await["id"].take();
    user.store("calm.bin", &bytes[1..], &[]).await;
    let (endpoint, _store) = throttling(gateway.storage.key_of_size(STORED).await).await;

    let checked =
        gateway.check(&["--deep", "--s3-endpoint", &endpoint]).await.expect_problem("unreadable", "busy.bin");
    let blames =
        |line: &str| line.starts_with("damaged") || line.starts_with("missing") || line.contains("calm.bin");
    assert!(!checked.stdout.lines().any(blames), "{checked:#?}");
    gateway.check(&[]).await.expect_success();
    assert!(user.reads_back(&id, &bytes).await);
}

/// The test below meets only the statements that it happens to run.
#[test]
fn no_statement_asks_for_every_column() {
    // Its rows go into the table whose type they have, and none comes back.
    const COPY_WITHIN_POSTGRES: &str = "INSERT INTO {table} SELECT * FROM json_populate_recordset";
    let source = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut findings, mut statements) = (Findings::default(), 0);
    for file in files_under(&source).into_keys().filter(|file| file.ends_with(".rs")) {
        let code = std::fs::read_to_string(source.join(&file)).unwrap().replace(COPY_WITHIN_POSTGRES, "");
        let words: Vec<_> = code.split([' ', '\n', '"', '(', '\\']).filter(|word| !word.is_empty()).collect();
        for pair in words.windows(2) {
            let begins_columns = ["SELECT", "DISTINCT", "RETURNING"].contains(&pair[0]);
            let column = pair[1].trim_end_matches([',', ')']);
            let is_star = (begins_columns && column == "*")
                || ((begins_columns || pair[0].ends_with(',')) && column.ends_with(".*"));
            findings.require(!is_star, format!("{file}: {}", pair.join(" ")));
            statements += usize::from(begins_columns);
        }
    }
    findings.expect_none();
    assert!(statements > 100, "only {statements} statements were found");
}

#[tokio::test]
async fn a_column_added_to_every_table_disturbs_no_running_server() {
    let Some(pairing) = Pairing::with_postgres() else { return };
    // With few connections, each has prepared the statements before the tables change.
    let gateway = Gateway::start_on(pairing, &["--database-connections", "2"]).await;
    let exercise = async |seed: u64| {
        Estate::create(&gateway, STORED).await.expect_whole(&gateway).await;
        let user = gateway.user().await;
        for (turn, way) in Way::all().into_iter().enumerate() {
            let bytes = random_bytes(seed, STORED + turn);
            let id = way.upload(&gateway, &user, &bytes).await;
            assert!(user.reads_back(&id, &bytes).await, "{way:?}");
            user.delete(&file_path(&id)).reply().await.expect(200);
        }
        for listing in ["folders", "containers", "account"] {
            user.get(&format!("/api/v1/{listing}")).reply().await.expect(200);
        }
        for listing in ["keys/list", "tokens/list"] {
            user.account.call(listing, json!({})).await.expect(200);
        }
        settle(&gateway).await;
    };
    exercise(1).await;
    let widen = "DO $$ DECLARE name TEXT; BEGIN
        FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' LOOP
            EXECUTE format('ALTER TABLE %I ADD COLUMN of_a_later_release TEXT', name); COMMIT;
        END LOOP; END $$";
    gateway.storage.execute(widen).await;
    // An estate registers this name, and only one container can hold it.
    gateway.storage.execute("UPDATE containers SET registered_name = NULL").await;
    exercise(2).await;
    assert!(!gateway.log().contains("cached plan"), "{}", gateway.log());
}
