// Each part of an atomic spec is checked: a second triple, a foreign clause, a null argument, a
// linearization point and a loop invariant.
// not-atomic: peek bump swap
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int count;
static struct counter { atomic_int value; } counter;

//gl@ atomic add
//gl@   before count ↦ₐ V
//gl@   after count ↦ₐ int32(V + 1)
//gl@ atomic add
//gl@   before count ↦ₐ V
//gl@   after count ↦ₐ 1000 // wrong
//gl@ atomic peek
//gl@   before count ↦ₐ V
//gl@   after result == V // wrong
//gl@   ensures result == 77
//gl@ atomic bump
//gl@   before counter.value ↦ₐ V
//gl@   after counter.value ↦ₐ int32(V + 1) // wrong
//gl@ atomic swap
//gl@   before count ↦ₐ V
//gl@   after count ↦ₐ 5 // wrong
//gl@   linearizes [read(count)]
//gl@ atomic twice
//gl@   before count ↦ₐ V
//gl@   after count ↦ₐ _
//gl@   loop [1] seen == 0 // wrong

void add(void) { count++; }

int peek(void) { return count; }

void bump(struct counter *p) {
  if (p) p->value++;
}

void swap(void) {
  if (count != 5) count = 5;
}

void twice(void) {
  int seen = 0;
  while (!atomic_compare_exchange_strong(&count, &seen, seen & 2)) {}
}

int main(void) {
  add(), swap(), twice();
  bump(rand() ? &counter : 0);
  return peek();
}
