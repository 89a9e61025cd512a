//! Unchanged clients from npm and PyPI. Their scenarios are in `tests/clients`.

use tokio::process::Command;

use super::*;

const CLIENTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients");

async fn passes(program: &str, args: &[&str]) {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        let mut command = Command::new(program);
        command.args(args).current_dir(CLIENTS).env("no_proxy", "*");
        run(command.env("KEYSTOW_SERVER", &gateway.url).env("TOKEN", &user.token)).await.expect_success();
        let (used, reserved) = user.usage().await;
        assert!(used > 0 && reserved == 0, "{used} bytes are used and {reserved} reserved");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs Node; scripts/stock-clients.sh runs it"]
async fn tus_js_client() {
    passes("node", &["--test", "tus-js-client.test.mjs"]).await;
}

#[tokio::test]
#[ignore = "needs Python; scripts/stock-clients.sh runs it"]
async fn tuspy() {
    passes(&format!("{CLIENTS}/.venv/bin/python"), &["-B", "-m", "unittest", "test_tuspy"]).await;
}
