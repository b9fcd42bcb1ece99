// Four locks guard 64 counters, by the index modulo four.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

pthread_mutex_t locks[4];
int counts[64];

void *count(void *unused) {
  int index = random() % 64;
  pthread_mutex_lock(&locks[index % 4]);
  counts[index]++; // break: counts[index / 2]++; // break: counts[(index + 1) % 64]++;
  pthread_mutex_unlock(&locks[index % 4]);
  return NULL;
}

int main(void) {
  for (int index = 0; index < 4; index++) pthread_mutex_init(&locks[index], NULL);
  pthread_t thread;
  pthread_create(&thread, NULL, count, NULL);
  count(NULL); // break: pthread_mutex_lock(&locks[5 % 3]); counts[5]++; pthread_mutex_unlock(&locks[5 % 3]);
  pthread_join(thread, NULL);
}
