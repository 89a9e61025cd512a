//! Keys and accounts: how they come to be, and what happens when they cannot.

use super::*;

#[tokio::test]
async fn the_first_command_makes_a_key_and_an_account_and_says_so_once() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    let first = shell.ok(&["whoami", "--json"]).await;
    assert!(first.stderr.contains("Made a new key") && first.stderr.contains("Made an account"), "{first:?}");
    assert_eq!(first.json()["account"]["storage_limit"], 2_048_000_000_000_u64);

    let second = shell.ok(&["whoami"]).await;
    assert_eq!(second.stderr, "");
    assert!(second.stdout.contains(&text(&first.json()["address"])));
    assert_eq!(shell.ok(&["token", "list", "--json"]).await.json().as_array().unwrap().len(), 1);

    let key =
        Key::from_hex(Scheme::Secp256k1, String::from_utf8(shell.read("config/keystow/key")).unwrap().trim());
    Account::unbound(&gateway, key).call("account-data", json!({})).await.expect_error(403, "bad_binding");
}

#[cfg(unix)]
#[tokio::test]
async fn only_the_user_can_read_the_key_and_the_token() {
    use std::os::unix::fs::PermissionsExt;

    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    shell.ok(&["ls"]).await;
    let secrets = shell.files_in("config");
    assert_eq!(secrets.len(), 2, "{secrets:?}");
    for secret in secrets {
        let mode = fs::metadata(shell.path("config").join(secret)).unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600);
    }
}

#[tokio::test]
async fn first_commands_that_start_together_share_one_key_and_account() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    let accounts = futures_util::future::join_all((0..6).map(|_| shell.account())).await;
    assert!(accounts.iter().all(|account| account["id"] == accounts[0]["id"]), "{accounts:?}");
}

#[tokio::test]
async fn a_server_that_needs_an_invite_says_how_to_pass_one() {
    let gateway = Gateway::start(&["--registration", "invite"]).await;
    let shell = Shell::new(&gateway.url);
    shell.run(&["ls"]).await.expect_failure("--invite");
    shell.run(&["ls", "--invite", "made-up"]).await.expect_failure("invite");
    let invite = gateway.admin(&["invite"]).await.stdout;
    shell.ok(&["ls", "--invite", &invite]).await;
    shell.ok(&["ls"]).await;
}

#[tokio::test]
async fn the_account_is_on_the_largest_plan_that_costs_nothing() {
    let plans = json!([
        {"name": "Small", "storage_gb": 10},
        {"name": "Medium", "storage_gb": 20},
        {"name": "Large", "storage_gb": 30, "cost_usd": 5},
    ]);
    let gateway = Gateway::start(&["--plans", &plans.to_string()]).await;
    assert_eq!(Shell::new(&gateway.url).account().await["plan"], "Medium");
}

#[tokio::test]
async fn an_unpaid_account_is_told_what_it_is_waiting_for() {
    let gateway = Gateway::start(&["--plans", r#"[{"name": "Paid", "storage_gb": 10, "cost": 2}]"#]).await;
    let shell = Shell::new(&gateway.url);
    shell.write("a.txt", "hello");
    shell.run(&["put", "a.txt"]).await.expect_failure("activate");
    let account = shell.account().await;
    assert_eq!(account["status"], "unpaid");
    gateway.admin(&["activate", &text(&account["id"])]).await;
    shell.ok(&["put", "a.txt"]).await;
}

#[tokio::test]
async fn a_server_that_is_down_is_named_without_retries() {
    // Bound but not listening: the port refuses connections, and no other test can take it.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let shell = Shell::new(&format!("http://{}", socket.local_addr().unwrap()));
    shell.write("a.txt", "hello");
    for args in [&["put", "a.txt"][..], &["ls"], &["get", &format!("{}/file/abc", shell.server), "-o", "b"]] {
        let finished = shell.run(args).await.expect_failure(&format!("cannot reach {}", shell.server));
        assert!(!finished.stderr.contains("Retrying"), "{finished:?}");
    }
}

#[tokio::test]
async fn a_key_file_is_read_however_it_was_saved() {
    let gateway = Gateway::start(&[]).await;
    let account = gateway.account().await;
    let shell = Shell::new(&gateway.url);
    let digits = hex::encode(account.key.secret);
    let utf16 =
        |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{digits}\r\n").encode_utf16().flat_map(unit).collect();
    for saved in [
        format!("\u{feff}{digits}\r\n").into_bytes(),
        format!("  0x{}\n\n", digits.to_uppercase()).into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        shell.write("saved.key", saved);
        let whoami = shell.ok(&["whoami", "--json", "--key", "saved.key"]).await.json();
        assert_eq!(whoami["account"]["id"], account.id);
    }
}

#[tokio::test]
async fn a_bad_key_is_refused_with_the_cause_and_is_neither_shown_nor_replaced() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    let (short, whole) = (unique_hex(63), format!("1{}", unique_hex(63)));
    shell.write("config/keystow/key", &short);
    assert!(!shell.run(&["ls"]).await.expect_failure("63 hex digits").stderr.contains(&short));
    assert_eq!(shell.read("config/keystow/key"), short.as_bytes());
    assert!(!shell.run(&["ls", "--key", &whole]).await.expect_failure("key file").stderr.contains(&whole));
    shell.run(&["ls", "--key", "mistyped.key"]).await.expect_failure("keystow keygen mistyped.key");
}

#[tokio::test]
async fn keygen_never_overwrites_a_key() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    let address = shell.line(&["keygen"]).await;
    shell.run(&["keygen"]).await.expect_failure("exists");
    assert_eq!(shell.ok(&["whoami", "--json"]).await.json()["address"], address);

    let printed = shell.ok(&["keygen", "-", "--json"]).await.json();
    let key = Key::from_hex(Scheme::Secp256k1, &text(&printed["private_key"]));
    assert_eq!(key.address(), text(&printed["address"]).to_lowercase());
}

#[tokio::test]
async fn the_cached_token_is_renewed_and_stays_with_its_server() {
    let (meddler, _other) = Meddler::with_gateway(Pairing::EMBEDDED, &[]).await;
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    shell.ok(&["ls"]).await;
    let id = text(&shell.ok(&["token", "list", "--json"]).await.json()[0]["id"]);
    shell.ok(&["token", "revoke", &id]).await;
    shell.ok(&["ls"]).await;

    let cache = format!("config/keystow/tokens/{}", shell.files_in("config/keystow/tokens")[0]);
    let token = String::from_utf8(shell.read(&cache)).unwrap();
    shell.ok(&["ls", "--server", &meddler.url]).await;
    assert!(!format!("{:?}", meddler.seen("")).contains(token.trim()));
}
