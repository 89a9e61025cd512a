//! Flags, variables and the TOML file.

use std::{fs, sync::Arc};

use crate::support::*;

fn plan_named(name: &str) -> String {
    json!([{"name": name, "storage_gb": 10}]).to_string()
}

#[tokio::test]
async fn a_flag_beats_a_variable_and_a_variable_beats_the_file() {
    let storage = Arc::new(Storage::new(Pairing::EMBEDDED).await);
    let file = "registration = \"closed\"\n[[plans]]\nname = \"file\"\nstorage_gb = 10\n";
    fs::write(storage.home().join("keystow.toml"), file).unwrap();

    for (with_variable, with_flag, winner) in
        [(false, false, "file"), (true, false, "variable"), (true, true, "flag")]
    {
        let mut command = storage.command();
        command.arg("serve").env("KEYSTOW_CONFIG", "keystow.toml");
        if with_variable {
            command.env("KEYSTOW_PLANS", plan_named("variable"));
        }
        if with_flag {
            command.args(["--plans", &plan_named("flag")]);
        }
        let gateway = Gateway::start_command(storage.clone(), command).await;
        assert_eq!(gateway.get("/plans").reply().await.json()["plans"]["10"]["name"], winner);

        // The rest of the file still applies.
        let creation = Key::new(Scheme::Secp256k1).sign(json!({"storageLimit": 10, "durationInMonths": 1}));
        gateway
            .post("/api/v1/accounts")
            .json(&creation)
            .reply()
            .await
            .expect_error(403, "registration_closed");
    }
}

#[tokio::test]
async fn a_bad_setting_is_refused_by_name() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    for (flag, value, cause) in [
        ("--listen", "80800", "--listen"),
        ("--public-url", "storage.example", "--public-url"),
        ("--public-url", "https://storage.example/?a=b", "query"),
        ("--registration", "maybe", "invite"),
        ("--rate-limits", "sometimes", "--rate-limits"),
        ("--upload-expiry", "24", "24h"),
        ("--part-size", "1MiB", "5.0 MiB"),
        ("--trusted-proxies", "10.0.0.0/99", "--trusted-proxies"),
        ("--plans", "[]", "at least one plan"),
        ("--plans", r#"[{"name": "Typo", "storage": 10}]"#, "storage_gb"),
        ("--s3-endpoint", "http://127.0.0.1:1", "--s3-bucket"),
        ("--config", "absent.toml", "absent.toml"),
    ] {
        run(storage.command().args(["serve", flag, value])).await.expect_failure(cause);
    }
    run(storage.command().env("KEYSTOW_UPLOAD_EXPIRY", "never").arg("serve")).await.expect_failure("never");
}

#[tokio::test]
async fn a_mistake_in_the_file_is_refused_with_the_file_and_the_cause() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    for (file, cause) in [
        ("publik_url = \"https://storage.example\"", "public_url"),
        ("upload_expiry = \"soon\"", "upload_expiry"),
        ("\n\nlisten = 127.0.0.1:8080", "line 3"),
        ("[[plans]]\nname = \"No size\"", "storage_gb"),
    ] {
        fs::write(storage.home().join("keystow.toml"), file).unwrap();
        let finished = run(storage.command().args(["serve", "--config", "keystow.toml"])).await;
        finished.expect_failure("keystow.toml").expect_failure(cause);
    }
}

#[tokio::test]
async fn help_shows_each_variable_but_not_the_database_password() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    let mut command = storage.command();
    command.env("KEYSTOW_DATABASE_URL", "postgres://keystow:hunter2@127.0.0.1/db").args(["serve", "--help"]);
    let help = run(&mut command).await.expect_success().stdout;
    assert!(help.contains("KEYSTOW_S3_BUCKET") && !help.contains("hunter2"), "{help}");
}

const EXAMPLE: &str = include_str!("../../../config/keystow.toml");

#[tokio::test]
async fn every_setting_is_in_the_manual_and_in_the_example() {
    let manual = include_str!("../../../docs/configuration.md");
    let help = run(keystow(&std::env::temp_dir()).args(["serve", "--help"])).await.expect_success().stdout;
    let flags = help.lines().filter_map(|line| line.strip_prefix("      --")?.split([' ', '[']).next());
    let flags: Vec<_> = flags.filter(|flag| *flag != "config").collect();
    assert!(flags.len() > 30, "{help}");
    for flag in flags {
        assert!(manual.contains(&format!("`--{flag}`")), "docs/configuration.md lacks --{flag}");
        let key = flag.replace('-', "_");
        assert!(EXAMPLE.contains(&format!("\n# {key} = ")), "config/keystow.toml lacks {key}");
    }
}

#[tokio::test]
async fn every_line_of_the_example_is_a_valid_setting() {
    let storage = Storage::new(Pairing::EMBEDDED).await;
    let settings =
        EXAMPLE.lines().filter_map(|line| line.strip_prefix("# ")).filter(|line| line.contains(" = "));
    fs::write(storage.home().join("keystow.toml"), settings.collect::<Vec<_>>().join("\n")).unwrap();
    // `admin` checks every value, and connects to nothing but the index.
    let arguments =
        ["admin", "accounts", "--config", "keystow.toml", "--database-url", "sqlite:index.sqlite"];
    let listed = run(storage.command().args(arguments)).await.expect_success();
    assert!(listed.stdout.starts_with("ACCOUNT"), "{listed:?}");
}

#[tokio::test]
async fn settings_are_read_as_people_and_env_files_write_them() {
    let storage = Arc::new(Storage::new(Pairing::EMBEDDED).await);
    let file =
        "data_dir = \"~/kept\"\nupload_expiry = \"24H\"\n[[plans]]\nname = \"Half\"\nstorage_gb = 0.5\n";
    fs::write(storage.home().join("keystow.toml"), file).unwrap();
    let mut counts = Vec::new();
    for data_dir in ["", "kept\r", "\"kept\"", "'~/kept' "] {
        let mut command = storage.command();
        command
            .env("KEYSTOW_DATA_DIR", data_dir)
            .env("KEYSTOW_CONFIG", "\"keystow.toml\"\r")
            .env("KEYSTOW_LISTEN", "0");
        command
            .env("KEYSTOW_RATE_LIMITS", "\"off\"\r")
            .env("KEYSTOW_DATABASE_URI", "postgres://")
            .arg("serve");
        let gateway = Gateway::start_command(storage.clone(), command).await;
        assert!(gateway.log().contains("did you mean KEYSTOW_DATABASE_URL?"), "{}", gateway.log());
        assert_eq!(gateway.get("/plans").reply().await.json()["plans"]["0.5"]["storageInGB"], 0.5);
        let creation = Key::new(Scheme::Secp256k1).sign(json!({"storageLimit": 0.5, "durationInMonths": 1}));
        gateway.post("/api/v1/accounts").json(&creation).reply().await.expect(200);
        let listed = gateway.admin(&["accounts", "--json", "--data-dir", "kept"]).await.json();
        counts.push(listed.as_array().unwrap().len());
    }
    assert_eq!(counts, [1, 2, 3, 4]);
}

#[tokio::test]
async fn a_directory_that_really_has_an_odd_name_is_kept() {
    let storage = Arc::new(Storage::new(Pairing::EMBEDDED).await);
    fs::create_dir_all(storage.home().join("~/kept")).unwrap();
    let _gateway = Gateway::start_over(storage.clone(), &["--data-dir", "~/kept"]).await;
    assert!(storage.home().join("~/kept/index.sqlite").exists());
}

#[tokio::test]
async fn a_placeholder_is_not_taken_for_a_secret() {
    const PLACEHOLDER: &str = "${SOME_LONG_VARIABLE_NAME_NOT_EXPANDED}";
    let storage = Storage::new(Pairing::EMBEDDED).await;
    fs::write(storage.home().join("keystow.toml"), format!("admin_token = \"{PLACEHOLDER}\"")).unwrap();
    for (variable, flags) in [
        ("", ["--config", "keystow.toml"]),
        ("", ["--admin-token", PLACEHOLDER]),
        (PLACEHOLDER, ["--log-level", "info"]),
    ] {
        run(storage.command().env("KEYSTOW_ADMIN_TOKEN", variable).arg("serve").args(flags))
            .await
            .expect_failure("nothing has replaced");
    }
}
