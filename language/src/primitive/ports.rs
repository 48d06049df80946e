//! What the primitives on ports, files and clocks do.

use std::fmt;
use std::rc::Rc;

use dashu_int::IBig;

use super::{Fault, MANY, Meter, Outcome, bytes, expected, index, text};
use crate::notation::Notation;
use crate::number;
use crate::object::{Heap, Object};
use crate::outside::{Port, Stream, System, World, unavailable};
use crate::value::Value;
use crate::write::{self, Manner};

pub fn world(meter: &Meter) -> Result<&World, Fault> {
    meter.world.as_deref().ok_or_else(|| unavailable("input and output"))
}

pub fn system(meter: &Meter) -> Result<&dyn System, Fault> {
    world(meter)?.system()
}

pub fn port(value: &Value) -> Result<&Rc<Port>, Fault> {
    if let Value::Port(port) = value { Ok(port) } else { Err(expected("a port", value)) }
}

pub fn is_port(value: &Value, holds: fn(&Port) -> bool) -> Outcome {
    Ok(matches!(value, Value::Port(port) if holds(port)).into())
}

/// Does `work` on the port `given`, or else on the current one, if it goes the way of `stream`.
#[inline]
fn on_directed<H: Heap, T>(
    given: Option<&H::Object>,
    stream: Stream,
    heap: &H,
    work: impl FnOnce(&Rc<Port>) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let (is_input, meter) = (matches!(stream, Stream::Input), heap.meter());
    let port = match given.map(|it| (it, it.as_value())) {
        None => &world(meter)?.current(stream),
        Some((_, Some(Value::Port(port)))) if port.is_input() == is_input => port,
        Some((other, _)) => {
            return Err(expected(if is_input { "an input port" } else { "an output port" }, &heap.value(other)));
        }
    };
    meter.world.as_ref().map_or(Ok(()), |world| world.prepare_for(port))?;
    work(port)
}

fn directed(given: Option<&Value>, stream: Stream, meter: &Meter) -> Result<Rc<Port>, Fault> {
    on_directed(given, stream, meter, |port| Ok(port.clone()))
}

pub fn input(given: Option<&Value>, meter: &Meter) -> Result<Rc<Port>, Fault> {
    directed(given, Stream::Input, meter)
}

pub fn output(given: Option<&Value>, meter: &Meter) -> Result<Rc<Port>, Fault> {
    directed(given, Stream::Output, meter)
}

pub fn current(stream: Stream, meter: &Meter) -> Outcome {
    Ok(Value::Port(world(meter)?.current(stream)))
}

pub fn set_current(stream: Stream, value: &Value, meter: &Meter) -> Outcome {
    world(meter)?.set_current(stream, directed(Some(value), stream, meter)?);
    Ok(Value::Unspecified)
}

/// The next character of a port, which `next` takes or only looks at.
#[inline]
pub fn get_character<H: Heap>(
    port: Option<&H::Object>,
    heap: &mut H,
    next: impl FnOnce(&Port) -> Result<Option<char>, Fault>,
) -> Result<H::Object, Fault> {
    Ok(match on_directed(port, Stream::Input, heap, |port| next(port))? {
        Some(character) => character.into(),
        None => heap.object(Value::Eof),
    })
}

pub fn byte_or_end(found: Option<u8>) -> Value {
    found.map_or(Value::Eof, |byte| usize::from(byte).into())
}

pub fn read<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Result<H::Object, Fault> {
    let port = on_directed(arguments.first(), Stream::Input, heap, |port| Ok(port.clone()))?;
    let (datum, length) = port.read_datum(&mut |name| heap.symbol(name))?;
    heap.spend(length).map(|()| heap.adopt(datum))
}

/// At most `most` characters, as far as `end`, which is dropped.
fn characters(port: &Port, most: usize, end: Option<char>, meter: &mut Meter) -> Outcome {
    let mut text = Vec::new();
    if most > 0 && port.peek()?.is_none() {
        return Ok(Value::Eof);
    }
    while text.len() < most
        && let Some(c) = port.take()?.filter(|c| Some(*c) != end)
    {
        meter.spend(1)?;
        text.push(c);
    }
    Ok(Value::string(text))
}

pub fn get_line(arguments: &[Value], meter: &mut Meter) -> Outcome {
    characters(&*input(arguments.first(), meter)?, MANY, Some('\n'), meter)
}

pub fn get_string(arguments: &[Value], meter: &mut Meter) -> Outcome {
    characters(&*input(arguments.first(), meter)?, index(&arguments[1], MANY)?, None, meter)
}

/// Pays for each piece of text as it goes out, since a small value may have a huge text.
struct Paying<'a> {
    port: &'a Port,
    meter: &'a mut Meter,
    outcome: Result<(), Fault>,
}

impl fmt::Write for Paying<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.outcome = self.meter.spend(1 + text.len() / 16).and_then(|()| self.port.write(text.as_bytes()));
        self.outcome.as_ref().map_err(|_| fmt::Error).copied()
    }
}

pub fn put(value: &Value, port: Option<&Value>, manner: Manner, meter: &mut Meter) -> Outcome {
    put_in(Notation::Guile, manner, value, port, meter)
}

pub fn put_as(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let manner = match text::name(&arguments[1])? {
        "display" => Manner::Display,
        "print" => Manner::Print,
        _ => Manner::Write,
    };
    put_in(Notation::named(text::name(&arguments[0])?), manner, &arguments[2], arguments.get(3), meter)
}

fn put_in(notation: Notation, manner: Manner, value: &Value, port: Option<&Value>, meter: &mut Meter) -> Outcome {
    let mut out = Paying { port: &*output(port, meter)?, meter, outcome: Ok(()) };
    match write::write(value, notation, manner, &mut out) {
        Ok(None) => Ok(Value::Unspecified),
        Ok(Some(tag)) => Err(Fault::Unsupported(format!("`{tag}` has a printer of its own, which is not supported"))),
        Err(_) => out.outcome.map(Value::from),
    }
}

pub fn is_ready(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let port = input(arguments.first(), meter)?;
    let would_wait = meter.world.as_ref().is_some_and(|world| world.would_wait_for(&port));
    Ok((!would_wait && port.peek_byte(0).map(|_| true)?).into())
}

#[inline]
pub fn put_character<H: Heap>(object: &H::Object, port: Option<&H::Object>, heap: &mut H) -> Result<H::Object, Fault> {
    let character = text::character_of(object, heap)?;
    heap.spend(1)?;
    on_directed(port, Stream::Output, heap, |port| port.write(character.encode_utf8(&mut [0; 4]).as_bytes()))
        .map(H::Object::from)
}

pub fn put_byte(arguments: &[Value], meter: &mut Meter) -> Outcome {
    output(arguments.first(), meter)?.write(&[bytes::byte(&arguments[1])?]).map(Value::from)
}

pub fn collected(value: &Value, meter: &mut Meter) -> Result<Vec<u8>, Fault> {
    let bytes = port(value)?.collected().ok_or_else(|| expected("an open port that collects its output", value))?;
    meter.spend(bytes.len() / 16).map(|()| bytes)
}

/// Does `work` on the file that `name` names.
pub fn on_file<T>(
    name: &Value,
    meter: &mut Meter,
    work: impl Fn(&dyn System, &str) -> std::io::Result<T>,
) -> Result<T, Fault> {
    let path = text::owned(name, meter)?;
    work(system(meter)?, &path).map_err(|error| Fault::Raised(format!("{name}: {error}")))
}

pub fn open(name: &Value, is_binary: bool, meter: &mut Meter) -> Outcome {
    let port = Port::reading(on_file(name, meter, |system, path| system.open(path))?, is_binary);
    // A folder opens like a file, and fails only when it is read.
    if !is_binary {
        port.peek()?;
    }
    Ok(Value::Port(port))
}

pub fn create(name: &Value, is_binary: bool, meter: &mut Meter) -> Outcome {
    let port = Port::writing(on_file(name, meter, |system, path| system.create(path))?, is_binary);
    world(meter)?.remember_file(&port);
    Ok(Value::Port(port))
}

pub fn append(name: &Value, meter: &mut Meter) -> Outcome {
    let port = Port::writing(on_file(name, meter, |system, path| system.append(path))?, false);
    world(meter)?.remember_file(&port);
    Ok(Value::Port(port))
}

pub fn variable(name: &Value, meter: &mut Meter) -> Outcome {
    let name = text::owned(name, meter)?;
    Ok(system(meter)?.variable(&name).map_or(false.into(), |text| Value::string(text.chars())))
}

pub fn random(limit: &Value, meter: &mut Meter) -> Outcome {
    let system = system(meter)?;
    match (limit, number::integer(limit)) {
        (Value::Flonum(x), _) if *x > 0.0 => {
            Ok(Value::Flonum((system.random() >> 11) as f64 / (1u64 << 53) as f64 * x))
        }
        (_, Some(limit)) if limit > IBig::ZERO => {
            // One word more than it needs makes the bias too small to see.
            let bits = (0..number::bits(&limit) / 64 + 2).fold(IBig::ZERO, |bits, _| (bits << 64) + system.random());
            Ok((bits % limit).into())
        }
        _ => Err(expected("a positive integer or flonum", limit)),
    }
}
