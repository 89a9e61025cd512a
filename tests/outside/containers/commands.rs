//! `keystow container`.

use super::*;
use crate::client::Shell;

#[tokio::test]
async fn an_owner_manages_containers_from_the_shell() {
    let gateway = Gateway::start(&[]).await;
    let owner = gateway.user().await;
    let shell = Shell::of(&owner);
    let id = shell.line(&["container", "create", "inbox", "--deny", "get,put", "--max-bytes", "1MB"]).await;
    let container = Container { id, owner, stranger: Client::new(&gateway.url) };
    let object = container.object(&container.put(b"hello", json!({"Team": "a"})).await);
    gateway.head(&object).reply().await.expect(401);
    assert_eq!(shell.ok(&["container", "list", "--json"]).await.json()[0]["max_bytes"], 1_000_000);
    let listing = shell.ok(&["container", "list"]).await.stdout;
    assert!(listing.contains(&format!("{}  eacl-public-read-write  1", container.id)), "{listing}");

    for (team, status) in [("Team=b", 403), ("Team=a", 200)] {
        let token = shell.line(&["container", "grant", "inbox", "--allow", "get", "--attribute", team]).await;
        gateway.with_token(&token).get(&object).reply().await.expect(status);
        let grant = text(&shell.ok(&["container", "grants", "inbox", "--json"]).await.json()[0]["id"]);
        shell.ok(&["container", "revoke", "inbox", &grant]).await;
        gateway.with_token(&token).get(&object).reply().await.expect(401);
    }

    shell.run(&["container", "rm", "inbox"]).await.expect_failure("recursive");
    shell.ok(&["container", "rm", "-r", &container.id]).await;
    assert_eq!(shell.ok(&["container", "list", "--json"]).await.json(), json!([]));
}

#[tokio::test]
async fn a_table_goes_to_a_file_and_back() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    shell.ok(&["container", "create", "inbox", "--deny", "put"]).await;
    let table = shell.ok(&["container", "eacl", "inbox"]).await.stdout;
    shell.write("table.json", format!("\u{feff}{}", table.replace("PUT", "DELETE").replace('\n', "\r\n")));
    let replaced = shell.ok(&["container", "eacl", "inbox", "table.json"]).await.json();
    assert_eq!(replaced["records"], json!([record("DENY", "DELETE", &[])]));

    for (content, cause) in [
        (table.replace("DENY", "DNEY"), "records[0].action"),
        ("{}".into(), "records"),
        (String::new(), "not JSON"),
    ] {
        shell.write("table.json", content);
        shell.run(&["container", "eacl", "inbox", "table.json"]).await.expect_failure(cause);
    }
    assert_eq!(shell.ok(&["container", "eacl", "inbox"]).await.json(), replaced);
}

#[tokio::test]
async fn a_command_that_cannot_work_says_why() {
    let gateway = Gateway::start(&[]).await;
    let shell = Shell::new(&gateway.url);
    for name in ["twin", "twin", "closed"] {
        shell.ok(&["container", "create", name]).await;
    }
    let cases: [(&[&str], &str); 7] = [
        (&["rm", "twin"], "give the id"),
        (&["rm", "nothing"], "no container nothing"),
        (&["revoke", "closed", "../../x"], "no grant"),
        (&["create", "a", "--basic-acl", "open"], "public-read-write"),
        (&["grant", "closed", "--allow", "get"], "eacl-public-read-write"),
        (&["grant", "closed", "--allow", "write"], "get, head, put"),
        (&["grant", "closed", "--allow", "get", "--attribute", "Team="], "a key and a value"),
    ];
    for (arguments, cause) in cases {
        shell.run(&[&["container"], arguments].concat()).await.expect_failure(cause);
    }
}

#[tokio::test]
async fn a_table_that_drops_a_denial_comes_with_a_warning() {
    let gateway = Gateway::start(&[]).await;
    let container = async |args: &[&str]| {
        let mut command = keystow(gateway.storage.home());
        run(command.arg("container").args(args).args(["--server", &gateway.url])).await.expect_success()
    };
    container(&["create", "photos", "--deny", "put,delete"]).await;
    let replaced = container(&["eacl", "photos", "--deny", "put"]).await;
    assert!(replaced.stderr.contains("no longer denies others DELETE:"), "{replaced:?}");
}
