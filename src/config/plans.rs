//! The plans that an operator offers.

use std::str::FromStr;

use serde::Deserialize;

pub const DEFAULTS: &str = r#"[
    {"name": "Free",         "storage_gb": 10,   "max_folders": 200,   "max_metadata_mb": 20},
    {"name": "Starter",      "storage_gb": 100,  "max_folders": 2000,  "max_metadata_mb": 200},
    {"name": "Basic",        "storage_gb": 128,  "max_folders": 2000,  "max_metadata_mb": 200},
    {"name": "Professional", "storage_gb": 1024, "max_folders": 16000, "max_metadata_mb": 1600},
    {"name": "Business",     "storage_gb": 2048, "max_folders": 32000, "max_metadata_mb": 3200}
]"#;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plan {
    pub name: String,
    pub storage_gb: f64,
    /// For a year, in the operator's own unit.
    #[serde(default)]
    pub cost: f64,
    #[serde(default)]
    pub cost_usd: f64,
    /// The number of metadata keys. Opacity's clients keep one folder under each.
    #[serde(default = "number::<2000>")]
    pub max_folders: u32,
    #[serde(default = "number::<200>")]
    pub max_metadata_mb: u32,
}

fn number<const N: u32>() -> u32 {
    N
}

impl Plan {
    pub fn storage_bytes(&self) -> u64 {
        (self.storage_gb * 1e9).round() as u64
    }

    pub fn metadata_bytes(&self) -> u64 {
        u64::from(self.max_metadata_mb) * 1_000_000
    }

    pub fn is_free(&self) -> bool {
        self.cost == 0.0 && self.cost_usd == 0.0
    }

    pub fn cost_for(&self, months: u32) -> f64 {
        self.cost * f64::from(months) / 12.0
    }
}

/// At least one plan, smallest first, no two with the same name or size.
#[derive(Clone, Debug)]
pub struct Plans(Vec<Plan>);

impl Plans {
    pub fn iter(&self) -> std::slice::Iter<'_, Plan> {
        self.0.iter()
    }

    pub fn smallest(&self) -> &Plan {
        &self.0[0]
    }

    /// The plan with this name, or with this many GB.
    pub fn find(&self, name_or_gb: &str) -> Option<&Plan> {
        let by_size = self.iter().find(|plan| plan.storage_gb.to_string() == name_or_gb);
        by_size.or_else(|| self.iter().find(|plan| plan.name.eq_ignore_ascii_case(name_or_gb)))
    }

    /// The sizes on offer, for an error message.
    pub fn sizes(&self) -> String {
        self.iter().map(|plan| plan.storage_gb.to_string()).collect::<Vec<_>>().join(", ") + " GB"
    }
}

impl FromStr for Plans {
    type Err = String;

    fn from_str(json: &str) -> Result<Self, String> {
        let mut plans: Vec<Plan> = serde_json::from_str(json).map_err(|error| error.to_string())?;
        plans.sort_by_key(Plan::storage_bytes);
        for (position, plan) in plans.iter().enumerate() {
            let name = &plan.name;
            if plan.storage_bytes() == 0
                || plan.storage_gb > u32::MAX.into()
                || plan.cost < 0.0
                || plan.cost_usd < 0.0
            {
                return Err(format!(
                    "plan {name} needs storage_gb above zero, up to 4,294,967,295, and no negative cost"
                ));
            }
            let is_twin =
                |other: &Plan| other.storage_gb == plan.storage_gb || other.name.eq_ignore_ascii_case(name);
            if plans[..position].iter().any(is_twin) {
                return Err(format!("plan {name} has the name or the size of another plan"));
            }
        }
        if plans.is_empty() {
            return Err("there must be at least one plan".into());
        }
        Ok(Self(plans))
    }
}
