//! A metadata file of which only the top-level values are needed.

use roxmltree::Node;

use crate::finding::{Place, Result};
use crate::input::{Lines, Source};
use crate::salesforce::api_name;
use crate::salesforce::policy_reader::text_of;
use crate::xml;

#[derive(Debug)]
pub struct MetadataFile {
    /// The API name: the file's name without its suffixes.
    pub name: String,
    pub place: Place,
    /// Each element that holds only text: its name, that text and its place.
    values: Vec<(String, String, Place)>,
}

impl MetadataFile {
    pub fn read(source: &Source) -> Result<Self> {
        let document = xml::parse_source(source)?;
        Ok(Self::from_element(document.root_element(), source, &source.lines()))
    }

    /// Reads the root and each element in it that has this name, each as a file of its own.
    pub fn read_with_children(source: &Source, name: &str) -> Result<(Self, Vec<Self>)> {
        let document = xml::parse_source(source)?;
        let (root, lines) = (document.root_element(), source.lines());
        let children = root.children().filter(|child| child.has_tag_name(name));
        let children = children.map(|child| Self::from_element(child, source, &lines)).collect();
        Ok((Self::from_element(root, source, &lines), children))
    }

    fn from_element(element: Node<'_, '_>, source: &Source, lines: &Lines) -> Self {
        let is_leaf =
            |child: &Node<'_, '_>| child.is_element() && child.first_element_child().is_none();
        let values = element.children().filter(is_leaf).map(|child| {
            (
                child.tag_name().name().to_owned(),
                text_of(child),
                lines.place_of(child.range().start),
            )
        });
        Self {
            name: api_name(&source.place.file).to_owned(),
            place: lines.place_of(element.range().start),
            values: values.filter(|(_, text, _)| !text.is_empty()).collect(),
        }
    }

    pub fn value(&self, element: &str) -> Option<(&str, &Place)> {
        let (_, text, place) = self.values.iter().find(|(name, ..)| name == element)?;
        Some((text, place))
    }

    pub fn text(&self, element: &str) -> Option<&str> {
        self.value(element).map(|(text, _)| text)
    }

    pub fn texts(&self, element: &str) -> impl Iterator<Item = &str> {
        self.values
            .iter()
            .filter(move |(name, ..)| name == element)
            .map(|(_, text, _)| text.as_str())
    }

    /// A checkbox, if the file has it.
    pub fn flag(&self, element: &str) -> Option<bool> {
        self.text(element).map(|text| matches!(text, "true" | "1"))
    }
}
