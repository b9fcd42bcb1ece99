// A register with a read, a write, a swap and a maximum.
// expect: race-free
// atomic: read_register write_register swap raise_to
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static atomic_long contents = 1;
static long swapped[2];

long read_register(void) { return atomic_load(&contents); } // linearizes
void write_register(long value) { contents = value; } // linearizes

long swap(long value) {
  return atomic_exchange(&contents, value); // linearizes // break: long old = contents; contents = value; return old;
}

void raise_to(long least) {
  long seen = atomic_load_explicit(&contents, memory_order_seq_cst);
  while (seen < least && !atomic_compare_exchange_weak(&contents, &seen, least)) {} // linearizes
}

static void *trade(void *number) {
  swapped[(long)number] = swap(10 + (long)number);
  return 0;
}

int main(void) {
  pthread_t a, b;
  write_register(5);
  pthread_create(&a, 0, trade, (void *)0);
  pthread_create(&b, 0, trade, (void *)1);
  pthread_join(a, 0);
  pthread_join(b, 0);
  assert(swapped[0] + swapped[1] + read_register() == 26); // proved
  raise_to(11);
  assert(read_register() == 11); // proved
  return 0;
}
