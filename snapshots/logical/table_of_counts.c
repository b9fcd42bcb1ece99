// The values are counters, and the probe stops when it is back at its first slot.
// expect: race-free
// atomic: count occurrences
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

#define WORDS 64
static struct { atomic_int word, times; } counts[WORDS];

int count(int word) {
  unsigned first = (unsigned)word % WORDS, at = first;
  do {
    int none = 0;
    if (atomic_compare_exchange_strong(&counts[at].word, &none, word) || none == word) {
      int times = atomic_load(&counts[at].times);
      while (!atomic_compare_exchange_weak(&counts[at].times, &times, times + 1)) {} // linearizes // break: atomic_store(&counts[at].times, times + 1);
      return 1;
    }
    at = (at + 1) % WORDS;
  } while (at != first);
  return 0;
}

int occurrences(int word) {
  for (unsigned tried = 0; tried < WORDS; tried++) {
    unsigned at = ((unsigned)word + tried) % WORDS;
    int seen = counts[at].word;
    if (seen == word) return counts[at].times;
    if (!seen) break;
  }
  return 0;
}

static void *read_text(void *arg) {
  for (int line = 0; line < 5; line++) {
    count(1);
    count(1 + WORDS);
  }
  return arg;
}

int main(void) {
  pthread_t readers[3];
  for (int i = 0; i < 3; i++)
    if (pthread_create(&readers[i], 0, read_text, 0)) return 1;
  for (int i = 0; i < 3; i++) pthread_join(readers[i], 0); // break: for (int i = 0; i < 2; i++) pthread_join(readers[i], 0);
  assert(occurrences(1) == 15); // proved
  return 0;
}
