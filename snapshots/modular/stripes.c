// Each element has the lock with its own index, in a variable or in the object.
// expect: race-free modular readable
// protects: locks: counts
// protects: latches: sums
#include <pthread.h>

static pthread_mutex_t locks[8];
static long counts[8];
struct histogram { pthread_mutex_t latches[4]; long sums[4]; };

void count(unsigned key) {
  unsigned slot = key % 8;
  pthread_mutex_lock(&locks[slot]);
  counts[slot]++;  // break: counts[(slot + 1) % 8]++;
  pthread_mutex_unlock(&locks[slot]);
}

void histogram_add(struct histogram *histogram, int bin, long amount) {
  pthread_mutex_lock(&histogram->latches[bin]);
  histogram->sums[bin] += amount;  // break: (histogram->sums + 1)[bin] += amount;
  pthread_mutex_unlock(&histogram->latches[bin]);
}
