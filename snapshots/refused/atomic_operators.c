// Atomic arithmetic wraps, scales pointers, and converts as plain arithmetic does.
#include <assert.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int most = INT_MAX;
static atomic_uchar byte = 255;
static atomic_bool truth = 1;
static int word = 6, cells[8];
static _Atomic(int *) cursor = cells;
static int *raw = cells;

int main(void) {
  switch (rand()) {
  case 0: atomic_fetch_add(&most, 1); assert(most > 0); break; // unproved
  case 1: assert(++most > 0); break; // unproved
  case 2: assert(++byte == 256); break; // unproved
  case 3: __sync_fetch_and_nand(&word, 3); assert(word == 2); break; // unproved
  case 4: assert(__atomic_nand_fetch(&word, 3, __ATOMIC_SEQ_CST) == 2); break; // unproved
  case 5: cursor++; assert((char *)cursor == (char *)cells + 1); break; // unproved
  case 6: __atomic_fetch_add(&raw, 4, __ATOMIC_SEQ_CST); assert(raw == cells + 4); break; // unproved
  case 7: truth += 1; assert(!truth); break; // unproved
  case 8: byte /= -1; assert(byte == 255); break; // unproved
  case 9: assert(__atomic_add_fetch(&most, 1, __ATOMIC_SEQ_CST) > 0); break; // unproved
  case 10: most -= 0.5; assert(most == INT_MAX); break; // unproved
  case 11: assert(__sync_add_and_fetch(&word, INT_MAX) > 0); break; // unproved
  }
}
