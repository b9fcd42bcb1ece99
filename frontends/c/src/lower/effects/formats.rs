//! The accesses that a `printf` or `scanf` format makes through the arguments after it.

use ghostlock_ir::{AccessKind, AssumptionKind, Extent};

use super::Call;
use crate::lower::objects::Value;
use crate::lower::{Lowered, Lowerer};
use crate::models::Verb;
use crate::types::{Kind, Rank, Ty};
use AccessKind::{Read, Write};

/// What a `printf` format does with each argument; absent if it numbers them.
fn format_accesses(format: &[u8]) -> Option<Vec<Option<AccessKind>>> {
    let mut accesses = Vec::new();
    let mut rest = format.iter();
    while rest.any(|byte| *byte == b'%') {
        for byte in rest.by_ref() {
            match byte {
                b'$' => return None,
                b'*' => accesses.push(None),
                b'%' | b'm' => break,
                _ if !byte.is_ascii_alphabetic() || b"hlLqjzZtI".contains(byte) => {}
                _ => {
                    accesses.push(match byte {
                        b's' | b'S' => Some(Read),
                        b'n' => Some(Write),
                        _ => None,
                    });
                    break;
                }
            }
        }
    }
    Some(accesses)
}

/// Whether a `scanf` format may have `%ls`, `%lc`, `%l[`, `%S` or `%C`.
fn has_wide_string(format: &[u8]) -> bool {
    format.windows(2).any(|pair| {
        matches!(
            pair,
            [b'l', b's' | b'c' | b'['] | [b'%' | b'0'..=b'9', b'S' | b'C']
        )
    })
}

impl Lowerer<'_> {
    /// What a `printf` format that is not known may do through a pointer: `%s` reads, `%n` writes.
    fn possible_access(&self, pointer: Ty, is_narrow: bool) -> Option<AccessKind> {
        let pointee = self.types.pointee(pointer)?;
        match self.types.kind(pointee) {
            Kind::Integer(rank, true) if rank > Rank::PlainChar && !pointee.constant => Some(Write),
            Kind::Integer(..) | Kind::Void => Some(Read),
            _ => (!is_narrow).then_some(Read),
        }
    }

    /// What `vprintf` may do through each variable argument of a call, whose last fixed argument is
    /// taken for the format if it is a literal that has a conversion for each.
    pub(in crate::lower) fn list_accesses(
        &self,
        format: Option<&Value>,
        arguments: &[Value],
    ) -> Vec<Option<AccessKind>> {
        let literal = format
            .filter(|it| self.is_string(it.ty))
            .and_then(|it| self.literal_bytes(&it.expression));
        let listed = literal
            .and_then(format_accesses)
            .filter(|it| it.len() == arguments.len());
        let access = |(index, argument): (usize, &Value)| match &listed {
            Some(listed) => listed[index].filter(|_| self.types.pointee(argument.ty).is_some()),
            None => self.possible_access(argument.ty, true),
        };
        arguments.iter().enumerate().map(access).collect()
    }

    pub(super) fn formatted(&mut self, verb: Verb, format: usize, call: &mut Call) -> Lowered<()> {
        let text = call.arguments[format].clone();
        self.access(&text, Read, Extent::Rest, call)?;
        let is_narrow = self.is_string(text.ty);
        let listed = self
            .literal_bytes(&text.expression)
            .filter(|_| is_narrow)
            .and_then(format_accesses);
        // `wchar_t` is `int`, so only the format tells a wide string from a number.
        let may_scan_wide = verb == Verb::Scan
            && (!is_narrow
                || self
                    .literal_bytes(&text.expression)
                    .is_none_or(has_wide_string));
        let mut targets = call.arguments.iter().skip(format + 1);
        let scans_address = verb == Verb::Scan
            && (self.literal_bytes(&text.expression))
                .is_none_or(|it| it.windows(2).any(|pair| pair == b"%p"))
            && targets.any(|it| self.types.depth(it.ty) > 1);
        if scans_address {
            let message = "a pointer that is read with `%p` is taken to lead to none of the program's objects";
            self.assume(AssumptionKind::Approximation, message);
        }
        for (index, argument) in call.arguments.clone().iter().skip(format + 1).enumerate() {
            let kind = match &listed {
                _ if self.types.pointee(argument.ty).is_none() => None,
                _ if verb == Verb::Scan => Some(Write),
                Some(listed) => listed.get(index).copied().flatten(),
                None => self.possible_access(argument.ty, is_narrow),
            };
            if let Some(kind) = kind {
                let size = self
                    .one(argument)
                    .filter(|_| kind == Write && !may_scan_wide);
                self.access(
                    argument,
                    kind,
                    size.map_or(Extent::Rest, |it| Extent::Bytes(it.expression)),
                    call,
                )?;
            }
        }
        Ok(())
    }

    /// Accesses what each slot of a `va_list` points to.
    pub(super) fn formatted_list(
        &mut self,
        verb: Verb,
        list: &Value,
        call: &mut Call,
    ) -> Lowered<()> {
        let position = self.body.temporary(Ty::VOID_POINTER);
        let (position, slot_type) = (self.local_object(position), self.slot_type());
        self.store(&position, list.clone())?;
        let members: &[_] = match verb {
            Verb::PrintList => &[("text", Read), ("count", Write)],
            _ => &[("pointer", Write)],
        };
        let is_present = |this: &mut Self| {
            let slot = this.load(&position)?.expression;
            let present = this.member(this.object_at(slot, slot_type), "present")?;
            Ok(this.load(&present)?.expression)
        };
        self.repeat(is_present, |this| {
            let slot = this.next_slot_of(&position)?;
            for &(name, kind) in members {
                let pointer = this.member(slot.clone(), name)?;
                let pointer = this.load(&pointer)?;
                this.access(&pointer, kind, Extent::Rest, call)?;
            }
            this.flush(call);
            Ok(())
        })
    }
}
