// Two semaphores count the full and the empty slots; the indices are private.
// expect: race-free
#include <pthread.h>
#include <semaphore.h>

enum { SIZE = 4 };

static int slots[SIZE];
static sem_t full, empty;

static void *produce(void *arg) {
  int in = 0;
  for (int item = 0; item < 100; item++) {
    sem_wait(&empty);
    slots[in] = item;
    in = (in + 1) % SIZE;
    sem_post(&full);
  }
  return arg;
}

static void *consume(void *arg) {
  long sum = 0;
  for (int count = 0; count < 100; count++) {
    sem_wait(&full);
    sum += slots[count % SIZE];
    sem_post(&empty);
  }
  return (void *)sum;
}

int main(void) {
  pthread_t first, second;
  sem_init(&full, 0, 0);
  sem_init(&empty, 0, SIZE); // break: sem_init(&empty, 0, SIZE + 1);
  pthread_create(&first, 0, produce, 0);
  pthread_create(&second, 0, consume, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
