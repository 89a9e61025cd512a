//! The one list of APIs.

use utoipa::openapi::OpenApi;

use crate::{
    apis,
    apis::{Api, Mounted},
    config::Settings,
    domain::{Domain, files::Hook},
    http::App,
    upkeep::Upkeep,
};

macro_rules! listed {
    ($($folder:ident::$api:ident,)*) => {
        #[derive(clap::Args, Clone)]
        pub struct Apis {
            $(#[command(flatten)] $folder: apis::$folder::$api,)*
        }

        impl Apis {
            pub fn documents() -> Vec<OpenApi> {
                vec![$(apis::$folder::$api::document()),*]
            }

            fn each(&self) -> Vec<&dyn Api> {
                vec![$(&self.$folder),*]
            }
        }
    };
}

// In the order of the API's description. One that builds on another comes after it.
listed! {
    opacity::OpacityApi,
    account::AccountApi,
    files::FilesApi,
    sessions::SessionsApi,
    tus::TusApi,
    s5::S5Api,
    containers::ContainersApi,
    admin::AdminApi,
    send::SendApi,
}

impl Apis {
    pub fn hooks(&self, settings: &Settings) -> Vec<Box<dyn Hook>> {
        self.each().into_iter().filter_map(|api| api.hook(settings)).collect()
    }

    pub fn upkeep(&self, domain: &Domain, settings: &Settings) -> Upkeep {
        Upkeep::new(domain, &settings.operator, self.each().into_iter().filter_map(Api::holdings).collect())
    }

    pub async fn mount(&self, app: &App) -> anyhow::Result<Mounted> {
        let mut mounted = Mounted::new(app.runner());
        self.upkeep(app, &app.settings).schedule(&mut mounted.runner);
        for api in self.each() {
            api.mount(app, &mut mounted).await?;
        }
        Ok(mounted)
    }
}
