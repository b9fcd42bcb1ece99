// What each atomic operation reads, writes and gives.
#include "check.h"
#include <stdatomic.h>

static _Atomic int count = 5;
static _Atomic(unsigned char) byte = 250;
static int cells[4], *_Atomic cursor = cells;
static atomic_flag flag = ATOMIC_FLAG_INIT;
struct halves { short low, high; };
static _Atomic struct halves both;
static long plain;
static struct { int expected; } holder;

int main(void) {
  assert(count++ == 5 && ++count == 7 && (count -= 2) == 5 && (count *= 3) == 15 && (count <<= 1) == 30);
  assert((byte += 10) == 4 && byte-- == 4 && (byte |= 8) == 11);
  assert(cursor++ == cells && (cursor += 2) == &cells[3]);
  int seen = 1;
  assert(!atomic_compare_exchange_strong(&count, &seen, 2) && seen == 30);
  assert(atomic_compare_exchange_strong(&count, &seen, 2) && seen == 30 && count == 2);
  assert(!atomic_compare_exchange_strong(&count, &holder.expected, 3) && holder.expected == 2);
  assert(atomic_exchange(&count, 9) == 2 && atomic_fetch_xor(&count, 1) == 9 && atomic_load(&count) == 8);
  assert(!atomic_flag_test_and_set(&flag) && atomic_flag_test_and_set(&flag));
  atomic_flag_clear_explicit(&flag, memory_order_release);
  assert(!atomic_flag_test_and_set(&flag));

  struct halves old = {0, 1}, new = {2, 3};
  assert(!atomic_compare_exchange_strong(&both, &old, new) && old.high == 0);
  assert(atomic_compare_exchange_strong(&both, &old, new));
  old = both;
  assert(old.low == 2 && old.high == 3);

  assert(__sync_fetch_and_add(&plain, 6) == 0 && __sync_sub_and_fetch(&plain, 1) == 5);
  assert(__sync_val_compare_and_swap(&plain, 4, 0) == 5 && __sync_bool_compare_and_swap(&plain, 5, 12));
  assert(__atomic_nand_fetch(&plain, 6, __ATOMIC_SEQ_CST) == ~4L);
  assert(__sync_lock_test_and_set(&plain, 1) == ~4L);
  __sync_lock_release(&plain);
  assert(__atomic_load_n(&plain, __ATOMIC_ACQUIRE) == 0);
  END;
}
