//! HTML that is safe by construction: text enters it only by being escaped.

use std::fmt::Display;

#[derive(Clone, Debug, Default)]
pub struct Markup(String);

/// What may fill a hole of [`markup!`].
pub trait Fill {
    fn fill(&self, html: &mut String);
}

impl Fill for Markup {
    fn fill(&self, html: &mut String) {
        html.push_str(&self.0);
    }
}

impl Fill for &Markup {
    fn fill(&self, html: &mut String) {
        html.push_str(&self.0);
    }
}

impl<Text: Display> Fill for Text {
    fn fill(&self, html: &mut String) {
        for character in self.to_string().chars() {
            match character {
                '<' => html.push_str("&lt;"),
                '>' => html.push_str("&gt;"),
                '&' => html.push_str("&amp;"),
                '"' => html.push_str("&quot;"),
                '\'' => html.push_str("&#39;"),
                _ if character.is_control() && !character.is_whitespace() => html.push('\u{fffd}'),
                _ => html.push(character),
            }
        }
    }
}

/// Fills each `{}` of a literal template with markup, or with escaped text.
macro_rules! markup {
    ($template:literal $(, $value:expr)* $(,)?) => {
        Markup::template($template, &[$(&$value),*])
    };
}
pub(super) use markup;

impl Markup {
    pub fn template(template: &'static str, values: &[&dyn Fill]) -> Self {
        debug_assert_eq!(template.matches("{}").count(), values.len(), "{template}");
        let (mut html, mut values) = (String::new(), values.iter());
        for piece in template.split("{}") {
            html.push_str(piece);
            if let Some(value) = values.next() {
                value.fill(&mut html);
            }
        }
        Self(html)
    }

    pub fn literal(html: &'static str) -> Self {
        Self(html.to_owned())
    }

    /// A sentence in which backticks mark code.
    pub fn prose(text: &str) -> Self {
        let piece = |(index, piece): (usize, &str)| match index % 2 {
            0 => markup!("{}", piece),
            _ => markup!("<code>{}</code>", piece),
        };
        text.split('`').enumerate().map(piece).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, more: Self) {
        self.0.push_str(&more.0);
    }
}

impl FromIterator<Markup> for Markup {
    fn from_iter<Parts: IntoIterator<Item = Markup>>(parts: Parts) -> Self {
        Self(parts.into_iter().map(|part| part.0).collect())
    }
}

impl From<Markup> for String {
    fn from(markup: Markup) -> Self {
        markup.0
    }
}
