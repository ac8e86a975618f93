//! Reads a manifest and enforces its rules. Each rule's error points at the line that breaks it.

mod grants;
mod places;
mod routes;
mod services;
mod syntax;
mod text;

pub use text::{At, STOCK_MANIFEST, Text};

use baton_hal::board::Board;
use baton_tables::Lifecycle;
use toml::Spanned;

use crate::error::unknown;
use crate::{EVENTS, KERNEL, PAGE, Result, Size, Source, System};
use syntax::{Manifest, Name};

/// What every check needs.
struct Reader<'a> {
    text: &'a Text,
    board: &'static Board,
    manifest: &'a Manifest,
}

/// The system that `text` declares on `board`.
pub fn resolve(text: Text, board: &'static Board) -> Result<System> {
    let reader = Reader { text: &text, board, manifest: &Manifest::parse(&text)? };
    let places = reader.places()?;
    let services = reader.services(&places)?;
    let routes = reader.routes(&places, &services)?;
    let subscribers = reader.subscribers()?;
    Ok(System {
        board,
        kernel: Source::built_in(KERNEL, KERNEL),
        power: reader.power()?,
        services,
        routes,
        subscribers,
        regions: places.regions,
        guest_devices: places.guest_devices,
        emulated_devices: places.emulated.into_iter().filter(|device| !device.compatible.is_empty()).collect(),
        text,
    })
}

impl Reader<'_> {
    fn subscribers(&self) -> Result<[Vec<String>; Lifecycle::COUNT]> {
        let mut subscribers: [Vec<String>; Lifecycle::COUNT] = Default::default();
        for (event, services) in &self.manifest.events.0 {
            let list = &mut subscribers[self.choose("event", event, EVENTS.into_iter().zip(0..))?];
            for service in services {
                let name = self.service_name(service)?;
                self.text.require(!list.contains(&name), service.span(), format!("`{name}` is listed twice"))?;
                list.push(name);
            }
        }
        Ok(subscribers)
    }

    fn service_name(&self, name: &Name) -> Result<String> {
        self.choose("service", name, self.manifest.services.names().map(|name| (name, name.into())))
    }

    /// The value that goes with `name`, which must be one of the `choices` of its `sort`.
    fn choose<'a, T>(&self, sort: &str, name: &Name, choices: impl IntoIterator<Item = (&'a str, T)>) -> Result<T> {
        let mut others = Vec::new();
        for (choice, value) in choices {
            if choice == name.get_ref() {
                return Ok(value);
            }
            others.push(choice);
        }
        Err(self.text.error(name.span(), unknown(sort, name.get_ref(), others)))
    }

    /// A name that the manifest coins. Names travel in log records, device trees and drawings, so they are plain.
    fn new_name(&self, name: &Name, longest: usize, reserved: &[&str]) -> Result<String> {
        let (at, name) = (name.span(), name.get_ref());
        let is_plain = name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
            && name.len() <= longest;
        let rule = format!("a name here starts with a letter and has at most {longest} letters, digits, `-` or `_`");
        self.text.require(is_plain, at.clone(), rule)?;
        self.text.require(!reserved.contains(&name.as_str()), at, format!("the name `{name}` is taken"))?;
        Ok(name.clone())
    }

    /// A size of one page or more, in whole pages.
    fn pages(&self, size: &Spanned<Size>) -> Result<u32> {
        let Size(bytes) = *size.get_ref();
        let cause = format!("{size} is not a whole number of 4K pages, from one up");
        self.text.require(bytes != 0 && bytes.is_multiple_of(PAGE), size.span(), cause)?;
        Ok(bytes)
    }
}
