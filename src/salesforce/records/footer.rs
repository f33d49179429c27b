//! The lines below a report's last row: its name, a copyright, a total, and who ran it.

/// Watches rows go by, and knows where the footer starts if the file ends here.
#[derive(Default)]
pub struct Footer {
    pub start: Option<usize>,
}

impl Footer {
    /// `cells` are those of the row at `index` that are not empty.
    pub fn see<'a>(
        &mut self,
        index: usize,
        follows_blank_row: bool,
        mut cells: impl Iterator<Item = &'a str>,
    ) {
        let first = cells.next().unwrap_or_default();
        let is_prose = first.contains(char::is_whitespace);
        let is_username = first.contains('@') && !is_prose;
        let is_alone = cells.next().is_none();
        let is_total = first == "Total" || first.starts_with("Grand Total");
        // A row may be only marks, such as the end of a Markdown fence.
        let is_mark = !first.contains(char::is_alphanumeric);
        let may_be_footer = index > 0 && !is_username && (is_alone || is_total);
        if !may_be_footer {
            self.start = None;
        } else if follows_blank_row || is_prose || is_total || is_mark {
            self.start.get_or_insert(index);
        }
    }
}
