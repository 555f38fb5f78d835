import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** BROKERS TOPIC COUNT CODEC...: for each codec, aborts the next COUNT numbers and then commits them. */
public class Produce {
  public static void main(String[] args) {
    int count = Integer.parseInt(args[2]);
    for (int place = 3; place < args.length; place++) {
      Map<String, Object> settings = Map.of(
          "bootstrap.servers", args[0],
          "compression.type", args[place],
          "transactional.id", args[1],
          "batch.size", 500_000,
          "linger.ms", 200);
      try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
        producer.initTransactions();
        for (boolean commits : new boolean[] {false, true}) {
          producer.beginTransaction();
          for (int n = (place - 3) * count; n < (place - 2) * count; n++) {
            producer.send(new ProducerRecord<>(args[1], "{\"codec\":\"" + args[place] + "\",\"n\":" + n + "}"));
          }
          producer.flush();
          if (commits) producer.commitTransaction();
          else producer.abortTransaction();
        }
      }
    }
  }
}
