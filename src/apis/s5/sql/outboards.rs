use crate::{
    apis::s5::format::outboard::Section,
    base::{digest::Digest, error::Result},
    index::{Db, sql},
};

impl Db {
    /// Sections are stored in order, so this is also the number of the first one that is missing.
    pub async fn stored_sections(&mut self, blob_id: i64) -> Result<u32> {
        let next = sql("SELECT COALESCE(MAX(number) + 1, 0) FROM s5_outboard_sections WHERE blob_id = $1");
        Ok(next.bind(blob_id).value::<i64>(self).await? as u32)
    }

    /// Does nothing if another replica was quicker.
    pub async fn insert_section(&mut self, blob_id: i64, number: u32, section: &Section) -> Result<()> {
        sql("INSERT INTO s5_outboard_sections (blob_id, number, chaining_value, parents)
             SELECT id, $2, $3, $4 FROM blobs WHERE id = $1 ON CONFLICT DO NOTHING")
        .bind(blob_id)
        .bind(number)
        .bind(&section.chaining_value[..])
        .bind(&section.parents[..])
        .run(self)
        .await
    }

    pub async fn section_chaining_values(&mut self, blob_id: i64) -> Result<Vec<Digest>> {
        sql("SELECT chaining_value FROM s5_outboard_sections WHERE blob_id = $1 ORDER BY number")
            .bind(blob_id)
            .column(self)
            .await
    }

    pub async fn section_parents(&mut self, blob_id: i64, number: u32) -> Result<Option<Vec<u8>>> {
        sql("SELECT parents FROM s5_outboard_sections WHERE blob_id = $1 AND number = $2")
            .bind(blob_id)
            .bind(number)
            .optional_value(self)
            .await
    }
}
