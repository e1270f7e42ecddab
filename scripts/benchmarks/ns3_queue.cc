// TCP through one bottleneck under CoDel or FQ-CoDel. Prints the goodput in Mbit/s and the mean wait
// in the queue in ms, both from the end of the warm-up on.
// Arguments: the queue's type; the congestion control's type; connections; payload bytes; the bits a
// second; the round trip in microseconds; the queue's packets; seconds of warm-up; and all seconds.
#include <iostream>

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"

using namespace ns3;

static double waited_ms = 0, waits = 0;
static uint64_t early_bytes = 0;

static void Dequeued(const Ptr<const QueueDiscItem> item) {
  waited_ms += (Simulator::Now() - item->GetTimeStamp()).GetSeconds() * 1e3;
  waits++;
}

// A packet that CoDel drops has been traced as dequeued, but only those that are sent count.
static void Dropped(const Ptr<const QueueDiscItem> item, const char*) {
  waited_ms -= (Simulator::Now() - item->GetTimeStamp()).GetSeconds() * 1e3;
  waits--;
}

static void Stop(Ptr<NetDeviceQueue> gate, Ptr<const Packet>) { gate->Stop(); }

static void Wake(Ptr<NetDeviceQueue> gate, Ptr<const Packet>) {
  Simulator::ScheduleNow(&NetDeviceQueue::Wake, gate);
}

static void EndWarmUp(Ptr<PacketSink> sink) {
  waited_ms = waits = 0;
  early_bytes = sink->GetTotalRx();
}

int main(int, char** argv) {
  const int connections = atoi(argv[3]), payload = atoi(argv[4]);
  const double warm_up = atof(argv[8]), duration = atof(argv[9]);
  Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue(argv[2]));
  Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(payload));
  Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(1 << 21));
  Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(1 << 21));
  // Linux's timers, which our TCP has too. The defaults are 1 s and 200 ms.
  Config::SetDefault("ns3::TcpSocketBase::MinRto", TimeValue(MilliSeconds(200)));
  Config::SetDefault("ns3::TcpSocket::DelAckTimeout", TimeValue(MilliSeconds(40)));
  NodeContainer nodes(3);
  InternetStackHelper().Install(nodes);

  PointToPointHelper link;
  link.SetDeviceAttribute("DataRate", StringValue("10Gbps"));
  const NetDeviceContainer host_link = link.Install(nodes.Get(0), nodes.Get(1));
  link.SetDeviceAttribute("DataRate", DataRateValue(DataRate(atoll(argv[5]))));
  link.SetChannelAttribute("Delay", TimeValue(MicroSeconds(atoi(argv[6]) / 2)));
  link.DisableFlowControl();
  const NetDeviceContainer bottleneck = link.Install(nodes.Get(1), nodes.Get(2));
  // By default a packet or more would wait in the device, unseen by CoDel. Our links have no such
  // buffer, so here the device asks for a packet only when it has sent the last.
  const auto flow_control = CreateObject<NetDeviceQueueInterface>();
  const Ptr<NetDevice> device = bottleneck.Get(0);
  device->AggregateObject(flow_control);
  const Ptr<NetDeviceQueue> gate = flow_control->GetTxQueue(0);
  device->TraceConnectWithoutContext("PhyTxBegin", MakeBoundCallback(&Stop, gate));
  device->TraceConnectWithoutContext("PhyTxEnd", MakeBoundCallback(&Wake, gate));
  TrafficControlHelper control;
  control.SetRootQueueDisc(argv[1], "MaxSize", StringValue(std::string(argv[7]) + "p"));
  const Ptr<QueueDisc> queue = control.Install(device).Get(0);
  queue->TraceConnectWithoutContext("Dequeue", MakeCallback(&Dequeued));
  queue->TraceConnectWithoutContext("DropAfterDequeue", MakeCallback(&Dropped));

  Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.252");
  addresses.Assign(host_link);
  addresses.NewNetwork();
  const Ipv4Address target = addresses.Assign(bottleneck).GetAddress(1);
  Ipv4GlobalRoutingHelper::PopulateRoutingTables();

  const char* sockets = "ns3::TcpSocketFactory";
  const PacketSinkHelper server(sockets, InetSocketAddress(Ipv4Address::GetAny(), 9));
  const Ptr<PacketSink> sink = DynamicCast<PacketSink>(server.Install(nodes.Get(2)).Get(0));
  BulkSendHelper client(sockets, InetSocketAddress(target, 9));
  client.SetAttribute("SendSize", UintegerValue(payload));
  for (int n = 0; n < connections; n++) client.Install(nodes.Get(0));
  Simulator::Schedule(Seconds(warm_up), &EndWarmUp, sink);
  Simulator::Stop(Seconds(duration));
  Simulator::Run();
  std::cout << 8e-6 * (sink->GetTotalRx() - early_bytes) / (duration - warm_up) << " "
            << waited_ms / waits << "\n";
}
