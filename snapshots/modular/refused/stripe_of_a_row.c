// An index into a row is not the index of the row.
// expect: not-race-free modular
#include <pthread.h>

pthread_mutex_t locks[4] = {
    PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER,
    PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
int c[4][4];

void inc(unsigned i, unsigned j) {
  pthread_mutex_lock(&locks[i]);
  c[i][j]++;
  pthread_mutex_unlock(&locks[i]);
}

void bad(unsigned i, unsigned j) {
  pthread_mutex_lock(&locks[i]);
  int *p = &c[0][i];
  p[j]++;
  pthread_mutex_unlock(&locks[i]);
}
