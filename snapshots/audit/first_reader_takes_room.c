// The first reader takes the room for all readers, so the two orders cannot deadlock.
// expect: race-free
#include <pthread.h>
#include <semaphore.h>

sem_t room;
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
int readers, data;

void *reader(void *unused) {
  pthread_mutex_lock(&lock);
  if (++readers == 1) sem_wait(&room);
  pthread_mutex_unlock(&lock);
  long seen = data;
  pthread_mutex_lock(&lock);
  if (--readers == 0) sem_post(&room);
  pthread_mutex_unlock(&lock);
  return (void *)seen;
}

int main(void) {
  pthread_t first, second;
  sem_init(&room, 0, 1);
  pthread_create(&first, NULL, reader, NULL);
  pthread_create(&second, NULL, reader, NULL);
  sem_wait(&room);
  data++;
  sem_post(&room);
  pthread_join(first, NULL);
  pthread_join(second, NULL);
}
