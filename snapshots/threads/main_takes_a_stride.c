// The first thread does every fourth element itself.
// expect: race-free
#include <pthread.h>

long values[64];

void *fill(void *argument) {
  for (long index = (long)argument; index < 64; index += 4) values[index] = index; // break: for (long index = (long)argument; index < 64; index += 3) values[index] = index;
  return NULL;
}

int main(void) {
  pthread_t threads[4];
  for (long index = 1; index < 4; index++) pthread_create(&threads[index], NULL, fill, (void *)index);
  fill(0); // break: fill((void *)1); // break: fill((void *)5);
  for (int index = 1; index < 4; index++) pthread_join(threads[index], NULL);
}
