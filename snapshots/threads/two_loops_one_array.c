// Two loops of spawns share one array of handles, and one loop joins them.
// expect: race-free
#include <pthread.h>

pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int total;

void *produce(void *unused) { pthread_mutex_lock(&lock); total++; pthread_mutex_unlock(&lock); return NULL; }
void *consume(void *unused) { pthread_mutex_lock(&lock); total--; pthread_mutex_unlock(&lock); return NULL; }

int main(void) {
  pthread_t threads[32];
  int started = 0;
  for (int index = 0; index < 16; index++) pthread_create(&threads[started++], NULL, produce, NULL);
  for (int index = 0; index < 16; index++) pthread_create(&threads[started++], NULL, consume, NULL); // break: started--; for (int index = 0; index < 16; index++) pthread_create(&threads[started++], NULL, consume, NULL);
  for (int index = 0; index < started; index++) pthread_join(threads[index], NULL); // break: for (int index = 1; index < started; index++) pthread_join(threads[index], NULL); // break: for (int index = 0; index < started - 1; index++) pthread_join(threads[index], NULL); // break: for (int index = 0; index < started; index++) if (index != 16) pthread_join(threads[index], NULL);
  return total;
}
